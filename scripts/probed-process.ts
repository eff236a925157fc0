import { once } from 'node:events';
import { join } from 'node:path';
import { type Files, temporaryFolder } from './files.ts';
import { GatewayProcess } from './gateway-process.ts';

export interface Usage {
  readonly cpuMicros: number;
  /** The longest that the main thread was busy in one go, since it was asked to watch for that. */
  readonly stalledMs: number;
  /** Resident, now and at most. */
  readonly megabytes: number;
  readonly peakMegabytes: number;
  /** By objects and buffers, garbage included. */
  readonly usedMegabytes: number;
}

export interface Probed {
  readonly url: string;
  readonly adminUrl: string | undefined;
  /** The values of the gateway's metrics whose names, less `eventproxy_`, match this pattern. */
  metric(name: string): Promise<number[]>;
  /** `collectsFirst` has it collect its garbage. */
  usage(options?: { collectsFirst?: boolean; watchesStalls?: boolean }): Promise<Usage>;
  /** The recent lines of its log. */
  readonly lines: readonly string[];
}

/** Runs a server with these `config/` and `schemas/` files for the length of a task. */
export async function withProbedProcess<Result>(
  nodeArguments: readonly string[],
  files: Files,
  env: NodeJS.ProcessEnv,
  task: (running: Probed) => Promise<Result>,
): Promise<Result> {
  const folder = temporaryFolder(files);
  const folders = { CONFIG_DIR: join(folder.path, 'config'), SCHEMAS_DIR: join(folder.path, 'schemas') };
  const server = new GatewayProcess(['--expose-gc', '--import', './scripts/probe.mjs', ...nodeArguments], {
    PORT: '0',
    METRICS_PORT: '0',
    ...folders,
    ...env,
  });
  const usage = async (options = {}): Promise<Usage> => {
    server.child.send(options);
    return (await once(server.child, 'message'))[0];
  };
  try {
    await server.whenReady();
    const { url, metricsUrl, adminUrl } = await server.listening;
    const metric = async (name: string): Promise<number[]> => {
      const text = await (await fetch(metricsUrl)).text();
      return text.match(new RegExp(`(?<=^eventproxy_${name}\\b\\S* )\\d+`, 'gm'))?.map(Number) ?? [];
    };
    return await task({ url, adminUrl, metric, usage, lines: server.lines });
  } finally {
    await server.stop();
    folder.remove();
  }
}
