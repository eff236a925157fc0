import { setFlagsFromString } from 'node:v8';

/** Tells V8 what it would otherwise guess wrongly: that nearly all of a gateway's objects and bytes die young. */
export function tuneHeap(): void {
  // Buffers count towards the limit that starts a full collection, which by default lies just above a heap that
  // hardly grows. The listener would mark its whole heap every few megabytes, at up to three times the CPU.
  if (!process.execArgv.some((flag) => /^--heap.growing.percent/.test(flag)))
    setFlagsFromString('--heap-growing-percent=200');
  // Without this flag, one moment with many events waiting for Kafka would make V8 allocate all later events in the old
  // generation.
  setFlagsFromString('--no-allocation-site-pretenuring');
}
