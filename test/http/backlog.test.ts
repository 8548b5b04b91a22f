import { connect } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { startHttp } from "../support/http.js";
import { until } from "../support/processes.js";

const MIB = 1024 * 1024;

/** `begin` sends a stranger's request without its end, and keeps what comes back. */
async function start() {
  const site = await startHttp({ users: ["alice"] });
  const strangers = [];
  const leave = () => {
    for (const { socket } of strangers) socket.destroy();
  };
  onTestFinished(() => leave() ?? site.close());
  const begin = (header, body) => {
    const socket = connect(Number(new URL(site.url).port), "127.0.0.1").on("error", () => {});
    const stranger = { socket, answer: "" };
    socket.on("data", (data) => (stranger.answer += data));
    socket.write(`POST /api/v1/login HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n${header}\r\n\r\n`);
    socket.write(body);
    strangers.push(stranger);
  };
  const turnedAway = () => strangers.filter(({ socket }) => socket.destroyed).length;
  const logIn = (padding) =>
    site.http().post("/api/v1/login", `{"user":"alice","password":"pw"}${" ".repeat(padding)}`, {
      headers: { "content-type": "application/json" },
    });
  return { strangers, begin, leave, turnedAway, logIn };
}

test("unfinished bodies share a cap, which spares short requests and is freed when their senders go", async () => {
  const { strangers, begin, leave, turnedAway, logIn } = await start();
  const body = Buffer.alloc(MIB - 1, " ");
  for (let i = 0; i < 48; i++) begin(`Content-Length: ${MIB}`, body);
  await until(() => turnedAway() >= 16);
  expect(strangers.some(({ answer }) => /^HTTP\/1.1 503.*Too many long requests/s.test(answer))).toBe(true);
  expect((await logIn(0)).status).toBeLessThan(300);
  leave();
  await until(async () => (await logIn(MIB - 100)).status < 300);
});

test("a body in chunks of one byte counts for the memory that they take", async () => {
  const { begin, turnedAway } = await start();
  begin("Transfer-Encoding: chunked", "1\r\n \r\n".repeat(150_000));
  expect(await until(turnedAway)).toBe(1);
});
