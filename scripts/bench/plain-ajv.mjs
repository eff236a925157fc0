import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';

const read = (file) =>
  JSON.parse(readFileSync(new URL(`../../schemas/mobile/event-schemas/${file}`, import.meta.url)));

/** The benchmark's schema under Ajv's defaults, for the baseline and the floor. */
export function compileWithPlainAjv() {
  const ajv = new Ajv({ strict: false });
  ajv.addKeyword({
    keyword: 'eventTime',
    errors: false,
    validate: (_, time) => time <= Date.now() + 600_000 && time >= Date.now() - 90 * 86_400_000,
  });
  return ajv.addSchema(read('common.json'), 'common.json').compile(read('screen_view-2.json'));
}
