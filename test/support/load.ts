import { click } from './gateway.ts';

/** Several callers post one event after another until `stop`, which gives the ids by how they fared. */
export function keepPosting(gateway, producer, callers = 4) {
  const load = { stored: [], failed: [] };
  let isRunning = true;
  const running = Array.from({ length: callers }, async (_, caller) => {
    for (let serial = 0; isRunning; serial++) {
      const id = `${caller}-${serial}`;
      const { status } = await gateway.post(producer, [click(id)]).catch(() => ({}));
      (status === 200 ? load.stored : load.failed).push(id);
    }
  });
  return Object.assign(load, {
    async stop() {
      isRunning = false;
      await Promise.all(running);
    },
  });
}
