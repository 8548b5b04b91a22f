// Load from this process. It reads no more of an answer than it needs to see its end.
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

export const SECONDS = Number(process.env.BENCH_SECONDS ?? 1);
const WARM_UPS = 3;
const ROUNDS = 9;

/** `exchange(request)` resolves to the answer's last line or paragraph: the first that starts with `last`. */
export async function openWire(port, last, ending = "\n") {
  const socket = connect({ port, host: "127.0.0.1", noDelay: true });
  await once(socket, "connect");
  let tail = "";
  let waiting;
  socket.on("data", (chunk) => {
    const start = chunk.length > ending.length ? chunk.lastIndexOf(ending, -ending.length - 1) : -1;
    tail =
      start >= 0 ? chunk.latin1Slice(start + ending.length) : (tail.endsWith(ending) ? "" : tail) + chunk.latin1Slice();
    if (tail.startsWith(last) && tail.endsWith(ending)) waiting?.resolve(tail);
  });
  socket.on("error", () => {}).on("close", () => waiting?.reject(new Error("the server closed the connection")));
  const exchange = (request) =>
    new Promise((resolve, reject) => {
      [tail, waiting] = ["", { resolve, reject }];
      socket.write(request, (error) => error && reject(error));
    });
  return { socket, exchange, close: () => socket.destroy() };
}

/** A logged-in IMAP connection. A request's last command has the tag z, and must get OK. */
export async function openImap(port, user) {
  const wire = await openWire(port, "z ");
  await once(wire.socket, "data");
  const exchange = async (request) => {
    const tail = await wire.exchange(request);
    if (!tail.startsWith("z OK")) throw new Error(`${String(request).slice(-60)} got ${tail}`);
  };
  await exchange(`z LOGIN ${user} pw\r\n`);
  return { ...wire, exchange };
}

const batch = (commands) =>
  Buffer.from(commands.map((each, i) => `${i === commands.length - 1 ? "z" : "a"} ${each}\r\n`).join(""));

/** Steps a second, with all the workers at once. A worker is given the count of its steps. */
export async function rate(workers, seconds = SECONDS) {
  const started = performance.now();
  let steps = 0;
  await Promise.all(
    workers.map(async (step) => {
      for (let i = 0; performance.now() - started < seconds * 1000; i++, steps++) await step(i);
    }),
  );
  return (steps * 1000) / (performance.now() - started);
}

/** A measure of MYRIGHTS a second. Each asker is a connection and the mailboxes that it goes round, `depth` at a time. */
export function pipelinedRights(askers, depth) {
  const workers = askers.map(([wire, mailboxes]) => {
    const commands = mailboxes.map((name) => `MYRIGHTS "${name}"`);
    const batches = Array.from({ length: Math.floor(commands.length / depth) }, (_, i) =>
      batch(commands.slice(i * depth, (i + 1) * depth)),
    );
    return (i) => wire.exchange(batches[i % batches.length]);
  });
  return async () => depth * (await rate(workers));
}

/** A measure of the milliseconds that listing everything takes. */
export const listTime = (wire) => async () => 1000 / (await rate([() => wire.exchange('z LIST "" *\r\n')]));

export function quantile(values, q) {
  return values.toSorted((a, b) => a - b)[Math.min(Math.floor(values.length * q), values.length - 1)];
}

/** The median of each measure. They take turns, after some to warm up, so that drift falls on all alike. */
export async function inTurns(measures) {
  const results = measures.map(() => []);
  for (let round = 0; round < WARM_UPS + ROUNDS; round++) {
    for (const [i, measure] of measures.entries()) results[i].push(await measure());
  }
  return results.map((values) => quantile(values.slice(WARM_UPS), 0.5));
}

/** Latencies in ms of a request due every 2 ms while `work` runs. Each counts from when it was due, so a stall shows. */
export async function latenciesDuring(work, request) {
  let running = true;
  const working = work().finally(() => {
    running = false;
  });
  working.catch(() => {});
  const latencies = [];
  for (let due = performance.now(); running; due += 2) {
    const early = due - performance.now();
    if (early > 0) await sleep(early);
    await request();
    const time = performance.now();
    latencies.push(Math.max(time - due, 0));
    // Those that fell due meanwhile would have been answered with it.
    for (; due + 2 < time; due += 2) latencies.push(time - due - 2);
  }
  await working;
  return latencies;
}
