/** The page and its filters are in the link's fragment, as in `#/rejections?producer=web-shop`, so every view can be shared. */
import { useLayoutEffect, useState } from 'preact/hooks';

export type Params = Readonly<Record<string, string | number | undefined>>;

export interface Location {
  readonly page: string;
  readonly params: Readonly<Record<string, string | undefined>>;
}

/** Builds a query string, which begins with `?` unless it is empty. Parameters that are undefined are left out. */
export function toQuery(params: Params): string {
  const given = Object.entries(params).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, String(value)]],
  );
  return given.length > 0 ? `?${new URLSearchParams(given)}` : '';
}

export function linkTo(page: string, params: Params = {}): string {
  return `#/${page}${toQuery(params)}`;
}

export function goTo(page: string, params: Params): void {
  location.hash = linkTo(page, params);
}

/**
 * Changes the address without adding to the browser's history. This is for a filter that changes with every keystroke.
 */
export function replaceWith(page: string, params: Params): void {
  history.replaceState(null, '', linkTo(page, params));
  dispatchEvent(new HashChangeEvent('hashchange'));
}

export function useLocation(): Location {
  const [, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  const [, page = '', query = ''] = /^#\/([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  return { page, params: Object.fromEntries(new URLSearchParams(query)) };
}
