/** Well-formed input, damaged at random. Each parser must give a result or its own error. `npm run chaos` runs far more. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeBatch, withEvent } from '../src/http/batch/decode.ts';
import { Refusal } from '../src/http/refusal.ts';
import { CredentialError } from '../src/identity/credential-error.ts';
import { MECHANISMS } from '../src/identity/sasl/mechanisms.ts';
import { loadAllCodecs } from '../src/kafka/compression/codecs.ts';
import { isKnownVersion } from '../src/kafka/protocol/api.ts';
import { renameInAssignment, renameInSubscription } from '../src/kafka/protocol/consumer-protocol.ts';
import { Request } from '../src/kafka/protocol/message.ts';
import { refuse } from '../src/kafka/protocol/refusal.ts';
import { rewriteRequest } from '../src/kafka/protocol/walk.ts';
import { MalformedError } from '../src/kafka/reader.ts';
import { BatchTooLargeError } from '../src/kafka/records/inflation.ts';
import { RebuiltBatch } from '../src/kafka/records/rebuilt-batch.ts';
import { encodeBatch } from '../src/kafka/records/record-batch.ts';
import { StoredBatch } from '../src/kafka/records/stored-batch.ts';
import { convertToUtf8 } from '../src/validation/json/encoding.ts';
import { atOnce } from '../src/work/steps.ts';
import { bodies, OFFERED_REQUESTS } from './support/messages.ts';

const RUNS = { numRuns: Number(process.env.FUZZ_RUNS ?? 2000) };
/** What fuzzing has found. */
const NAME_THAT_IS_NOT_UTF8 = Buffer.from([0, 0, 0, 0, 0, 1, 0, 1, 0xff, 0, 0, 0, 0]);
const TELLING_BYTES = [0, 1, 0x7f, 0x80, 0xff, ...Buffer.from('"\\{}[],: \n=\x01')];

/** Some bytes are cut out, put in or both, in up to three places. */
function damaged(samples) {
  const byte = fc.oneof(fc.constantFrom(...TELLING_BYTES), fc.nat(255));
  const edit = fc.tuple(fc.nat(1 << 20), fc.nat(4), fc.array(byte, { maxLength: 4 }), fc.boolean());
  return fc.tuple(fc.nat(samples.length - 1), fc.array(edit, { maxLength: 3 })).map(([sample, edits]) =>
    edits.reduce((bytes, [place, cut, added, keepsLength]) => {
      const at = place % (bytes.length + 1);
      return Buffer.concat([
        bytes.subarray(0, at),
        Buffer.from(added),
        bytes.subarray(at + (keepsLength ? added.length : cut)),
      ]);
    }, Buffer.from(samples[sample])),
  );
}

/** Undefined if it throws one of these. */
function unless(errors, task) {
  try {
    return task();
  } catch (error) {
    if (!errors.some((type) => error instanceof type)) throw error;
  }
}

test("the body splitter gives each event's own bytes, or refuses", async () => {
  const lists = fc.sample(fc.array(fc.jsonValue({ maxDepth: 3 }), { maxLength: 3 }), 100);
  const samples = lists.flatMap((events) => [
    JSON.stringify({ other: events, events }, null, 1),
    JSON.stringify(events),
    events.map((each) => JSON.stringify(each)).join('\n'),
  ]);
  await fc.assert(
    fc.asyncProperty(
      damaged(samples),
      fc.constantFrom('application/json', 'application/x-ndjson'),
      fc.constantFrom(undefined, 0),
      async (body, type, valuesAtOnce) => {
        const orRefused = (error) => void expect(error).toBeInstanceOf(Refusal);
        const decode = async () => decodeBatch(body, type, { maxEvents: 5, maxDepth: 5, valuesAtOnce });
        const events = await decode().catch(orRefused);
        for (const pending of events ?? []) {
          const event = await Promise.resolve(withEvent(pending, (parsed) => parsed)).catch(orRefused);
          const { content, failure } = event?.asJson() ?? {};
          if (content !== undefined) expect(JSON.parse(event.bytes.toString())).toEqual(content);
          else if (event)
            expect([failure.errorType, atOnce(convertToUtf8(body)).includes(event.bytes)]).toEqual([
              expect.stringMatching(/invalidJson|tooDeep/),
              true,
            ]);
        }
      },
    ),
    RUNS,
  );
});

test('the wire codec reads a request that it can write, rename and refuse again, or calls it malformed', () => {
  const frames = OFFERED_REQUESTS.map(({ api, version }) => {
    const [body] = fc.sample(bodies(api, version, 'request', true), 1);
    return Buffer.concat(new Request(api, version, body).toFrame(1)).subarray(4);
  });
  fc.assert(
    fc.property(damaged(frames), (frame) => {
      const { request } = unless([MalformedError], () => Request.parse(frame)) ?? {};
      const body =
        request &&
        isKnownVersion(request.api, request.version) &&
        unless([MalformedError], () => request.body);
      if (!body) return;
      const same = rewriteRequest(request, { topicName: (name) => [name], groupId: (id) => [id] });
      expect(Request.parse(Buffer.concat(same.toFrame(1)).subarray(4)).request.body).toEqual(body);
      refuse(request, { code: 29 }).toFrame(1);
    }),
    RUNS,
  );
});

test('a record batch in any codec gives records that survive rebuilding, or is refused', async () => {
  const limits = { codecs: await loadAllCodecs(), maxBytes: 1 << 16 };
  const records = [
    { key: null, value: Buffer.from('again '.repeat(30)), headers: [] },
    { key: Buffer.from('k'), value: null, headers: [{ key: 'h', value: Buffer.from('v') }] },
  ];
  const batches = limits.codecs.map((codec) =>
    encodeBatch(records, { producerId: 1n, epoch: 0, sequence: 0 }, codec),
  );
  const contents = (all) => all.map(({ key, value, headers }) => ({ key, value, headers }));
  await fc.assert(
    fc.asyncProperty(damaged(batches), async (bytes) => {
      const batch = unless([MalformedError], () => StoredBatch.sole(bytes));
      const read = batch && unless([MalformedError, BatchTooLargeError], () => batch.records(limits));
      if (!read?.length) return;
      const rebuilt = new RebuiltBatch(batch, limits);
      rebuilt.add(read);
      expect(contents(StoredBatch.sole(await rebuilt.toBytes()).records(limits))).toEqual(contents(read));
    }),
    RUNS,
  );
});

test("a group's blob that is renamed there and back is what it was", () => {
  const topic = [0, 1, 0x74];
  const partitions = [0, 0, 0, 1, 0, 0, 0, 7];
  const samples = [
    [0, 1, 0, 0, 0, 1, ...topic, 0, 0, 0, 1, 9, 0, 0, 0, 1, ...topic, ...partitions, 0, 0, 0, 3],
    [0, 0, 0, 0, 0, 1, ...topic, ...partitions, 255, 255, 255, 255],
  ];
  fc.assert(
    fc.property(
      damaged(samples),
      fc.constantFrom(renameInSubscription, renameInAssignment),
      (blob, rename) => {
        expect(
          rename(
            rename(blob, (name) => `p.${name}`),
            (name) => name.slice(2),
          ),
        ).toEqual(blob);
      },
    ),
    { ...RUNS, examples: [[NAME_THAT_IS_NOT_UTF8, renameInAssignment]] },
  );
});

test('no SASL message logs anyone in without the secret, or fails in any other way', async () => {
  const realm = { providers: [], scramPasswordOf: () => 'secret', checkPassword: () => undefined };
  const greetings = [
    '\0ann\0guess',
    'n,,n=ann,r=nonce',
    'n,a=ann,n=ann,r=nonce,x=y',
    'n,,\x01auth=Bearer e30.e30.c2ln\x01\x01',
  ];
  const final = damaged([`c=biws,r=NONCE,p=${Buffer.alloc(32).toString('base64')}`]);
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...Object.values(MECHANISMS)),
      damaged(greetings),
      final,
      async (mechanism, first, second) => {
        const exchange = mechanism(realm);
        try {
          let step = await exchange(first);
          const nonce = /^r=([^,]+)/.exec(step.reply.toString())?.[1];
          if (!step.proof)
            step = await exchange(
              Buffer.from(
                second.toString('latin1').replace('NONCE', () => nonce),
                'latin1',
              ),
            );
          expect(step.proof?.(realm)).toBeUndefined();
        } catch (error) {
          if (!(error instanceof CredentialError)) throw error;
        }
      },
    ),
    RUNS,
  );
});
