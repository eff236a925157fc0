/**
 * `work/` holds the small tools that keep large jobs cheap and fair: this file's turns, and indexes, caches and
 * groupings. It knows nothing of Kafka or of events.
 *
 * One thread serves every request, so work whose size a caller or a configuration chooses has to take turns. This file
 * is the one clock for that. Long work asks now and then whether the turn is over, and if so waits for its next one.
 *
 * Each round of the event loop serves the sockets, then lets new batches in, and then gives one slice to the long
 * work that has waited longest. A small request therefore waits for about one slice, however many large ones there are.
 */
import { setImmediate as nextRound, setTimeout as sleep } from 'node:timers/promises';

/** How long work may go on before others get a turn. */
export const TIME_SLICE_MS = 20;
/**
 * New batches are let in for this long in each round. The time is shorter than a slice, so that the last batch can
 * still finish in its turn.
 */
const ADMISSION_MS = 8;
/** A request needs several rounds of the event loop, and background work can delay each round by this much. */
const BACKGROUND_SLICE_MS = 0.5;
/** For about this long after a batch was let in, the batch is likely to be still on its way. */
const BATCH_UNDER_WAY_MS = 10;
const BACKGROUND_REST_MS = 1;

const newcomers: (() => void)[] = [];
const paused: (() => void)[] = [];
/** Work that has paused in this round goes on only in a later one, so that sockets are served in between. */
const justPaused: (() => void)[] = [];
/**
 * When the current turn began, or undefined until somebody asks. It is wall-clock time, which costs a third as much to
 * read as the monotonic clock.
 */
let turnStart: number | undefined;
let isRoundScheduled = false;
let backgroundSliceEnd = 0;
/** When a batch was last let in, in wall-clock time. */
let lastAdmissionAt = 0;

export function isTurnOver(): boolean {
  return elapsedMs() >= TIME_SLICE_MS;
}

export function nextTurn(): Promise<void> {
  scheduleRound();
  return new Promise((resolve) => justPaused.push(resolve));
}

/** To be awaited between the steps of long work. */
export function pauseIfDue(): Promise<void> | undefined {
  return isTurnOver() ? nextTurn() : undefined;
}

/**
 * To be awaited between the steps of background work, such as the console's reading. Such work can go on for a minute,
 * and so takes far shorter slices than a request does. While batches are coming in, it also rests between its slices.
 */
export function giveWayIfDue(): Promise<void> | undefined {
  if (performance.now() < backgroundSliceEnd) return undefined;
  const isBusy = Math.abs(Date.now() - lastAdmissionAt) < BATCH_UNDER_WAY_MS;
  return (isBusy ? sleep(BACKGROUND_REST_MS) : nextRound()).then(() => {
    backgroundSliceEnd = Math.max(backgroundSliceEnd, performance.now() + BACKGROUND_SLICE_MS);
  });
}

/**
 * To be awaited before a batch is opened. Under load, batches wait here in the order of their arrival. They wait as the
 * bytes that were sent, which take far less memory than parsed events.
 */
export function admission(): Promise<void> | undefined {
  const isFree = newcomers.length === 0 && elapsedMs() < ADMISSION_MS;
  lastAdmissionAt = turnStart ?? lastAdmissionAt;
  if (isFree) return undefined;
  scheduleRound();
  return new Promise((resolve) => newcomers.push(resolve));
}

function elapsedMs(): number {
  if (turnStart !== undefined) return Math.abs(Date.now() - turnStart);
  turnStart = Date.now();
  scheduleRound();
  return 0;
}

function scheduleRound(): void {
  if (isRoundScheduled) return;
  isRoundScheduled = true;
  setImmediate(startRound);
}

function startRound(): void {
  isRoundScheduled = false;
  turnStart = undefined;
  if (newcomers.length + paused.length + justPaused.length > 0) void serveWaiting();
}

async function serveWaiting(): Promise<void> {
  await resume(newcomers, ADMISSION_MS);
  await resume(paused, TIME_SLICE_MS);
  for (const work of justPaused.splice(0)) paused.push(work);
  if (paused.length > 0) scheduleRound();
}

async function resume(waiting: (() => void)[], allowanceMs: number): Promise<void> {
  while (waiting.length > 0 && elapsedMs() < allowanceMs) {
    waiting.shift()?.();
    await untilPromisesAreDone();
  }
  turnStart = undefined;
}

/** Node runs a tick that a promise has queued only when no promise is left to run. */
async function untilPromisesAreDone(): Promise<void> {
  await undefined;
  await new Promise((resolve) => process.nextTick(resolve));
}
