import { Store } from './store.ts';

/**
 * Holds the ADMIN_API_KEY that the user signed in with, for this tab only. The key leaves the browser only in the
 * Authorization header.
 */
export const session = new Store<{ readonly key?: string; readonly wasRefused?: boolean }>(
  {},
  'eventproxy-session',
);

/**
 * Signs in with a key in the link's fragment, which a browser never sends to a server. The key is removed from the
 * address bar at once, so that nobody shares the key by copying the link.
 */
export function takeKeyFromLink(): void {
  const [, key] = /^#key=(.+)$/.exec(location.hash) ?? [];
  if (!key) return;
  history.replaceState(null, '', '#/');
  try {
    session.set({ key: decodeURIComponent(key) });
  } catch {
    session.set({ key });
  }
}
