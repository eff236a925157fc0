/**
 * Hooks that tie a request to a component. The request is aborted when its component is removed, and the server then
 * stops reading.
 */
import { useCallback, useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';

/** Makes one request. A request that streams its progress calls `show` with each result so far. */
export type Load<Data> = (signal: AbortSignal, show: (soFar: Data) => void) => Promise<Data>;

export interface Outcome<Data> {
  readonly isLoading: boolean;
  readonly data?: Data;
  readonly error?: Error;
}

export interface Action<Data> extends Outcome<Data> {
  /**
   * Starts a request, and aborts the previous request. With `keepsData`, the previous result stays in view until the
   * new result is complete.
   */
  run(load: Load<Data>, keepsData?: boolean): Promise<Data | undefined>;
  reset(): void;
}

/** The state of a request that the user starts, as with a button. */
export function useAction<Data>(): Action<Data> {
  const [outcome, setOutcome] = useState<Outcome<Data>>({ isLoading: false });
  const current = useRef<AbortController | undefined>(undefined);
  useLayoutEffect(() => () => current.current?.abort(), []);

  const reset = useCallback(() => {
    current.current?.abort();
    setOutcome({ isLoading: false });
  }, []);

  const run = useCallback(async (load: Load<Data>, keepsData = false) => {
    current.current?.abort();
    current.current = new AbortController();
    const { signal } = current.current;
    const update = (change: (before: Outcome<Data>) => Outcome<Data>): void => {
      if (!signal.aborted) setOutcome(change);
    };
    update((before) => (keepsData ? { ...before, isLoading: true } : { isLoading: true }));
    try {
      const data = await load(
        signal,
        (soFar) => keepsData || update(() => ({ isLoading: true, data: soFar })),
      );
      update(() => ({ isLoading: false, data }));
      return signal.aborted ? undefined : data;
    } catch (error) {
      update(({ data }) => ({ isLoading: false, data, error: error as Error }));
      return undefined;
    }
  }, []);

  return { ...outcome, run, reset };
}

export interface Request<Data> extends Outcome<Data> {
  reload(): void;
}

/** Loads what a component shows. The request is made again whenever `key` changes, and also every `refreshMs`. */
export function useRequest<Data>(key: string, load: Load<Data>, refreshMs?: number): Request<Data> {
  const { run, isLoading, data, error } = useAction<Data>();
  const latest = useRef({ load, isLoading });
  latest.current = { load, isLoading };
  // `load` is not a dependency, since the caller puts all that `load` depends on into `key`.
  useLayoutEffect(() => void run(latest.current.load), [key, run]);

  useEffect(() => {
    if (!refreshMs) return undefined;
    const timer = setInterval(() => {
      if (!document.hidden && !latest.current.isLoading) void run(latest.current.load, true);
    }, refreshMs);
    return () => clearInterval(timer);
  }, [refreshMs, run]);

  return { isLoading, data, error, reload: () => void run(load, data !== undefined && !error) };
}
