import { exec, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { copyProject, temporaryFolder } from './files.ts';

/** Runs ./start_local.sh in a clean copy of the project, until it has said what to try. */
export async function startLocal(changes) {
  const copy = temporaryFolder();
  copyProject(copy.path, { withModules: true });
  const options = { cwd: copy.path, env: { ...process.env, ...changes } };

  // In a process group of its own, which is what Ctrl-C signals.
  const script = spawn('./start_local.sh', { ...options, detached: true });
  const exited = once(script, 'close');
  onTestFinished(async () => {
    script.kill();
    await exited;
    copy.remove();
  });
  let output = '';
  for (const stream of [script.stdout, script.stderr])
    stream.on('data', (chunk) => {
      output += chunk;
    });
  await expect.poll(() => output, { timeout: 120_000 }).toContain('Ctrl-C stops everything');

  return {
    output,
    runPrinted: async (pattern) => (await promisify(exec)(pattern.exec(output)[0], options)).stdout,
    pressCtrlC() {
      process.kill(-script.pid, 'SIGINT');
      return exited;
    },
  };
}
