import type { Eventually } from "../runtime/eventually.js";

/** Waits for a site's own code, but not for ever. */
export async function within<T>(ms: number, call: () => Eventually<T> | PromiseLike<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`it did not answer within ${ms} ms`)), ms);
  });
  try {
    return await Promise.race([call(), late]);
  } finally {
    clearTimeout(timer);
  }
}
