import { Store } from './store.ts';

/** ADMIN_API_KEY, kept for this tab only. It leaves the browser in the Authorization header, and in no other way. */
export const session = new Store<{ readonly key?: string; readonly wasRefused?: boolean }>(
  {},
  'eventproxy-session',
);

/** A browser never sends a link's fragment. The key is taken out of it at once, so that it is not shared with a link. */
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
