import { gunzipSync } from 'node:zlib';
import { compileWithPlainAjv } from './plain-ajv.mjs';
import type { Workload } from './workload.ts';

const validate = compileWithPlainAjv();

/** CPU microseconds per event for what no gateway can avoid: gunzip, JSON.parse and Ajv. */
export function measureFloor({ batches }: Workload, seconds: number): number {
  const run = (duration: number): number => {
    let events = 0;
    for (const end = performance.now() + duration * 1000; performance.now() < end; ) {
      for (const { body, valid, invalid } of batches) {
        const passed = JSON.parse(gunzipSync(body).toString()).events.filter((event: unknown) =>
          validate(event),
        );
        if (passed.length !== valid) throw new Error('the floor and the workload disagree on what is valid');
        events += valid + invalid;
      }
    }
    return events;
  };
  run(seconds / 2);
  const before = process.cpuUsage();
  const events = run(seconds);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / events;
}
