import { expect, test } from 'vitest';
import { BoundedAudit } from '../../src/telemetry/audit.ts';
import { Metrics } from '../../src/telemetry/metrics.ts';

test('a flood is cut and counted, and drowns out no other type', async () => {
  const events = [];
  const audit = new BoundedAudit({ record: (event) => events.push(event) }, new Metrics());
  for (let n = 0; n < 10_000; n++) audit.record({ type: 'denied', resource: 'x'.repeat(5000) });
  audit.record({ type: 'loginFailed' });
  for (let n = 0; n < 100; n++) audit.record({ type: 'change' });

  await expect
    .poll(() => events.at(-1), { timeout: 20_000 })
    .toEqual({ type: 'dropped', of: 'denied', count: 9950 });
  expect([events.length, events[0].resource.length]).toEqual([50 + 1 + 100 + 1, 300]);
});
