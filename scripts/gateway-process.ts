import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const PROJECT_DIR = fileURLToPath(new URL('..', import.meta.url));
/** For a process that lives for seconds, in which the optimising compiler would take more CPU than it saves. */
export const SHORT_LIFE_OPTIONS = [
  '--min-semi-space-size=16',
  // Later releases of V8 have renamed this flag, and refuse the old name.
  ...(process.version.startsWith('v20.') ? ['--interrupt-budget=2000000'] : []),
];
export const SERVE = ['dist/cli/main.js', 'serve'];

/** The last two are set with ADMIN_API_KEY. */
export interface Addresses {
  readonly url: string;
  readonly metricsUrl: string;
  readonly adminUrl?: string;
  readonly consoleUrl?: string;
}

/** A server in a child process, which announces its address in a JSON log line as the gateway does. */
export class GatewayProcess {
  readonly child: ChildProcess;
  /** Resolves with the exit code. */
  readonly exited: Promise<number | null>;
  readonly listening: Promise<Addresses>;
  /** The recent lines of standard output and standard error. */
  readonly lines: string[] = [];

  constructor(nodeArguments: string[], env: NodeJS.ProcessEnv, onLine?: (line: string) => void) {
    this.child = spawn(process.execPath, nodeArguments, {
      cwd: PROJECT_DIR,
      env,
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
    this.exited = once(this.child, 'close').then(([code]) => code);
    this.listening = new Promise((resolve, reject) => {
      for (const input of [this.child.stdout, this.child.stderr] as NodeJS.ReadableStream[]) {
        createInterface({ input }).on('line', (line) => {
          if (this.lines.push(line) > 10_000) this.lines.shift();
          onLine?.(line);
          if (line.includes('"msg":"listening"')) resolve(JSON.parse(line));
        });
      }
      void this.exited.then(() => reject(new Error(`the gateway did not start:\n${this.lines.join('\n')}`)));
    });
  }

  async whenReady(timeoutMs = 60_000): Promise<void> {
    const { url } = await this.listening;
    const deadline = Date.now() + timeoutMs;
    for (;;) {
      const response = await fetch(`${url}/eventproxy/ready`);
      const text = await response.text();
      if (response.ok) return;
      if (Date.now() > deadline)
        throw new Error(`the gateway is not ready: ${text}\n${this.lines.join('\n')}`);
      await sleep(50);
    }
  }

  stop(): Promise<number | null> {
    this.child.kill('SIGTERM');
    return this.exited;
  }
}
