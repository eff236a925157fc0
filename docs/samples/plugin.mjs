// @ts-check
// Load it with PLUGINS=docs/samples/plugin.mjs
import { checkKeyword, failure, PASS, z } from 'eventproxy';

/** `"gtin": true`: a product's barcode number, whose last digit must be right. */
const gtin = checkKeyword({ keyword: 'gtin', type: 'string', schemaType: 'boolean' }, (isOn) => {
  if (!isOn) return undefined;
  return (/** @type {string} */ code) => {
    if (!/^(\d{8}|\d{12,14})$/.test(code)) return 'must have 8, 12, 13 or 14 digits';
    const sum = [...code].reverse().reduce((total, digit, at) => total + Number(digit) * (at % 2 ? 3 : 1), 0);
    return sum % 10 === 0 ? undefined : 'must have the right check digit';
  };
});

/**
 * `type: maxSize`: rejects a record whose value is longer than `bytes`.
 * @type {import('eventproxy').PolicyType<{ bytes: number }>}
 */
const maxSize = {
  name: 'maxSize',
  config: z.strictObject({ bytes: z.int().positive() }),
  create({ bytes }) {
    const tooLong = failure('tooLong', `must not be longer than ${bytes} bytes`);
    return ({ value }) => (value && value.bytes.length > bytes ? { kind: 'reject', failure: tooLong } : PASS);
  },
};

/** @type {import('eventproxy').Plugin} */
export default { keywords: [gtin], policyTypes: [maxSize] };

/**
 * Sends each topic to the route whose `suffix` it ends in, or else to the first.
 * @type {import('eventproxy').RouterType<unknown, { suffix?: string }>}
 */
const bySuffix = {
  name: 'bySuffix',
  route: z.strictObject({ suffix: z.string().optional() }),
  create: (routes) => ({
    place(topic) {
      const owner = routes.find(({ fields }) => fields.suffix && topic.endsWith(fields.suffix)) ?? routes[0];
      return owner && { route: owner.name, topic };
    },
  }),
};

export const routerTypes = [bySuffix];
