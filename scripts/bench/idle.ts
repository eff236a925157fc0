import { setTimeout as sleep } from 'node:timers/promises';
import { runLoad } from './load.ts';
import { type Rig, withContender } from './measure.ts';
import type { Workload } from './workload.ts';

/** The share of one core that the gateway uses with nothing to do, after a little work has opened its connections. */
export function measureIdle(workload: Workload, rig: Rig, seconds: number): Promise<number> {
  return withContender('eventproxy', rig, async ({ url, usage }) => {
    await runLoad(url, workload, 1, 1);
    const before = await usage();
    await sleep(seconds * 1000);
    return ((await usage()).cpuMicros - before.cpuMicros) / (seconds * 1e6);
  });
}
