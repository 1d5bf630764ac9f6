export const REQUESTS_PER_SECOND = 100;
export const BURST = 1000;

/** A token bucket for each caller, in this process. The result says whether a request may go ahead. */
export function rateLimiter(now: () => number): (caller: string) => boolean {
  const buckets = new Map<string, { tokens: number; countedAt: number }>();
  return (caller) => {
    const time = now();
    const bucket = buckets.get(caller) ?? { tokens: BURST, countedAt: time };
    const refill = ((time - bucket.countedAt) / 1000) * REQUESTS_PER_SECOND;
    const tokens = Math.min(BURST, bucket.tokens + refill);
    const isAllowed = tokens >= 1;
    buckets.set(caller, { tokens: isAllowed ? tokens - 1 : tokens, countedAt: time });
    return isAllowed;
  };
}
