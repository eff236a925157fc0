import { ADMIN_ROOT } from '../../admin/paths.ts';
import { readSettings } from '../../config/settings.ts';
import { CommandError, UsageError } from '../errors.ts';

const TIMEOUT_MS = 60_000;

export interface AdminOptions {
  readonly url?: string;
  readonly json?: boolean;
  readonly dryRun?: boolean;
  readonly vcluster?: string;
  readonly group?: string;
  readonly username?: string;
  readonly global?: boolean;
}

/** Calls the admin API, where `path` is relative to its root. Throws a CommandError with the gateway's own message. */
export async function call<Reply>(
  method: string,
  path: string,
  options: AdminOptions,
  body?: unknown,
): Promise<Reply> {
  // The key comes only from the environment, since other users can see a command's arguments.
  const { ADMIN_API_KEY, ADMIN_PORT, SSL } = readSettings(process.env);
  if (!ADMIN_API_KEY) throw new UsageError('set ADMIN_API_KEY');
  const {
    url: base = process.env.ADMIN_URL || `${SSL ? 'https' : 'http'}://127.0.0.1:${ADMIN_PORT}`,
    dryRun: dryMode,
    vcluster: vCluster,
    group,
    username,
    global,
  } = options;
  if (!/^https?:\/\/[^@]+$/.test(base) || !URL.canParse(base))
    throw new UsageError('the URL must begin with http:// or https://');
  const given = Object.entries({ dryMode, vCluster, group, username, global }).filter(
    ([, value]) => value !== undefined,
  );
  const query = new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)]));

  const response = await fetch(`${base.replace(/\/$/, '')}${ADMIN_ROOT}/${path}?${query}`, {
    method,
    headers: { Authorization: `Bearer ${ADMIN_API_KEY}`, 'Content-Type': 'application/json' },
    body: JSON.stringify(body),
    redirect: 'error',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((error) =>
    Promise.reject(new CommandError(`${base} cannot be reached (${error.cause?.code ?? error.name})`)),
  );
  const reply = (await response.json().catch(() => undefined)) as { message?: string } | undefined;
  if (!response.ok || (reply === undefined && response.status !== 204))
    throw new CommandError(reply?.message ?? `${base} is not the admin API (HTTP ${response.status})`);
  return reply as Reply;
}
