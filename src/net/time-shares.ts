// Each of a user's connections gets a short turn, but they may have thousands. So they also share an allowance for each
// round of the event loop.

const MS_PER_ROUND = 10;
/** Less than this is not worth the counting. */
const LEAST_MS = 0.1;

const spent = new Map<string, number>();

export function spendTime(holder: string, ms: number): void {
  if (ms < LEAST_MS) return;
  if (spent.size === 0) setImmediate(() => spent.clear());
  spent.set(holder, (spent.get(holder) ?? 0) + ms);
}

/** Whether their next work has to wait for the next round. */
export function hasSpentTime(holder: string): boolean {
  return spent.size > 0 && (spent.get(holder) ?? 0) > MS_PER_ROUND;
}
