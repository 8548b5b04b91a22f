// For each route and each IMAP command, what mallory sends to give every field its largest and deepest values.
import assert from "node:assert/strict";
import { once } from "node:events";
import { Agent } from "node:http";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod";
import { ENDPOINTS } from "../../src/api/index.js";
import { COMMANDS } from "../../src/imap/commands/table.js";
import { encodeUtf7 } from "../../src/mailbox/utf7.js";
import { basic, send } from "../support/http.js";
import { until } from "../support/processes.js";
import { HOME, LARGEST } from "./full-site.js";

/** How often each request is sent, all at once. */
const AT_ONCE = Number(process.env.AT_ONCE ?? 2);
const MOST_BODY = 1_000_000;
const MOST_QUERY = 7000;
const range = (count) => Array.from({ length: count }, (_, i) => i);
let serial = 0;

/** Each makes a text of about a length. No two are alike, so whatever remembers them has to grow. */
const TEXTS = [
  (length) => String(serial++).padEnd(length, "x"),
  (length) => `${HOME}/${serial++}`.padEnd(Math.min(length, 1024), "ж"),
  (length) => `${HOME}/${serial++}`.padEnd(Math.min(length, 600), "/d").replace(/\/$/, ""),
  (length) => `${serial++}`.padStart(length, "%*"),
  (length) => `fe80::1%${serial++}`.padEnd(length, "x"),
];
const HER_MAILBOXES = [HOME, `${HOME}/*`, ...Object.values(LARGEST).map((path) => `${HOME}/${path}`)];
const NESTED = `${"[".repeat(200_000)}${"]".repeat(200_000)}`;

/** The values to try for one field, as functions. `usual` is its value in a good request. */
function valuesOf(schema, usual, room, name) {
  const forms = schema.anyOf ?? schema.oneOf;
  if (forms) return forms.flatMap((form) => valuesOf(form, usual, room, name));
  if (schema.type === "object" || schema.type === undefined) {
    const fields =
      schema.properties ??
      (usual ? Object.fromEntries(Object.keys(usual).map((key) => [key, { type: "string" }])) : {});
    return [
      () => Object.fromEntries(range(room / 40).map((i) => [`k${i}`, i])),
      ...Object.entries(fields).flatMap(([key, inner]) =>
        valuesOf(inner, usual?.[key], room, key).map((make) => () => ({ ...usual, [key]: make() })),
      ),
    ];
  }
  if (schema.type === "array") {
    const count = schema.maxItems ?? 1000;
    const items = valuesOf(schema.items, usual?.[0], room / count - 80, name);
    return [() => range(25_000).map(() => 0), ...items.map((make) => () => range(count).map(make))];
  }
  if (schema.type === "integer" || schema.type === "number") return [() => schema.maximum ?? 2 ** 53];
  if (schema.type === "boolean") return [() => true];
  const longest = Math.floor(Math.min(schema.maxLength ?? room, room));
  const named = /^(mailbox|pattern|id|under|parent)$/.test(name) ? HER_MAILBOXES.map((each) => () => each) : [];
  return [() => TEXTS[0](Math.floor(room)), ...TEXTS.map((make) => () => make(longest)), ...named];
}

/** An endpoint's example, as mallory would ask it of herself and her own mailboxes. */
function asHers(example = {}) {
  const text = JSON.stringify(example).replaceAll("alice", "mallory").replaceAll("Finance/2026", `${HOME}/wide/1`);
  return JSON.parse(text.replaceAll("Finance", HOME));
}

function requestsTo(endpoint) {
  const usual = asHers(endpoint.example);
  const requests = [() => usual, () => ({ ...usual, rest: TEXTS[0](60_000) })];
  for (const [part, room] of [
    ["query", MOST_QUERY],
    ["body", MOST_BODY],
  ]) {
    if (!endpoint[part]) continue;
    const schema = z.toJSONSchema(endpoint[part], { io: "input", unrepresentable: "any" });
    // With these, a change goes through all her mailboxes, and leaves them for the next request.
    const flags = ["recursive", "dry_run"].filter((flag) => flag in schema.properties).map((flag) => [flag, true]);
    const widest = { ...usual[part], ...Object.fromEntries(flags) };
    requests.push(...valuesOf(schema, widest, room).map((make) => () => ({ ...usual, [part]: make() })));
    if (part === "body" && flags.length > 0) requests.push(() => ({ ...usual, body: { ...widest, dry_run: false } }));
  }
  if (endpoint.body) requests.push(() => ({ ...usual, body: NESTED }));
  return requests;
}

async function walkRoute(site, name, endpoint) {
  const [method, path] = name.split(" ");
  const agent = new Agent({ keepAlive: true });
  const headers = { authorization: basic("mallory"), "content-type": "application/json" };
  const statuses = new Set();
  for (const make of requestsTo(endpoint)) {
    const sendOne = async () => {
      const { query, body, rest = "" } = make();
      const answer = await send(site.url, method, path.replace("*", rest), { query, body, headers, agent }).catch(
        // A refusal closes the connection while the rest is still being sent.
        (error) => assert.match(error.code, /EPIPE|ECONNRESET/),
      );
      assert.notEqual(answer?.status, 500, `${name} failed: ${site.server.output().slice(-1000)}`);
      statuses.add(answer?.status);
    };
    await Promise.all(range(AT_ONCE).map(sendOne));
  }
  agent.destroy();
  return statuses;
}

const literal = (text) => `{${Buffer.byteLength(text)}+}\r\n${text}`;
const WORDS = [
  () => literal(TEXTS[0](256 * 1024)),
  () => TEXTS[0](MOST_BODY),
  ...TEXTS.slice(1, 4).map((make) => () => literal(encodeUtf7(make(1000).replace(HOME, "INBOX")))),
  () => `(${range(100_000).join(" ")})`,
  () =>
    `(${range(1000)
      .map((i) => `%*${i % 10}`)
      .join(" ")})`,
  () => "(".repeat(400_000),
  () =>
    range(100_000)
      .map((i) => `${i + 1}:*`)
      .join(","),
];
const FOLDERS = ["INBOX", ...Object.values(LARGEST)].map((name) => () => name);

/** Good arguments. Each word in turn gives way to each of the largest, and `wide/1` to each of her large mailboxes. */
const ARGUMENTS = {
  ...Object.fromEntries(
    ["CAPABILITY", "NOOP", "LOGOUT", "STARTTLS", "NAMESPACE", "CLOSE", "UNSELECT", "CHECK", "EXPUNGE"].map((name) => [
      name,
      "",
    ]),
  ),
  ...Object.fromEntries(
    ["MYRIGHTS", "GETACL", "SELECT", "EXAMINE", "SUBSCRIBE", "UNSUBSCRIBE", "CREATE", "DELETE"].map((name) => [
      name,
      "wide/1",
    ]),
  ),
  ID: "NIL",
  LOGIN: "mallory pw",
  AUTHENTICATE: "PLAIN AG1hbGxvcnkAcHc=",
  LISTRIGHTS: "wide/1 bob",
  SETACL: "wide/1 bob lr",
  DELETEACL: "wide/1 bob",
  GETUSERGROUP: "mallory",
  SETUSERGROUP: "mallory group:staff",
  UNSETUSERGROUP: "mallory group:staff",
  LIST: '"" * RETURN (MYRIGHTS SUBSCRIBED)',
  LSUB: '"" *',
  RENAME: "wide/1 moved",
  STATUS: "wide/1 (MESSAGES)",
  APPEND: "wide/1 {1+}\r\nx",
  FETCH: "1:* FLAGS",
  STORE: "1:* FLAGS (\\Seen)",
  COPY: "1:* wide/1",
  SEARCH: "ALL",
  UID: "FETCH 1:* FLAGS",
};

async function walkCommand(site, name, { state }) {
  assert.ok(name in ARGUMENTS, `Give ${name} its arguments.`);
  const words = ARGUMENTS[name].split(" ");
  const lines = [
    () => ARGUMENTS[name],
    ...words.flatMap((word, i) =>
      [...WORDS, ...(word === "wide/1" ? FOLDERS : [])].map((make) => () => words.with(i, make()).join(" ")),
    ),
  ];
  const statuses = new Set();
  for (const make of lines) {
    const sendOne = async () => {
      const client = await site.login("mallory");
      if (state === "selected") await client.ok("SELECT INBOX");
      const { status } = await client.run(`${name} ${make()}`.trim());
      assert.doesNotMatch(status, /SERVERBUG/, `${name} failed: ${site.server.output().slice(-1000)}`);
      statuses.add(status.split(" ")[0]);
      client.close();
    };
    await Promise.all(range(AT_ONCE).map(sendOne));
  }
  return statuses;
}

/** Whether mallory, and a stranger at her address, can again have most of their share unfinished. */
async function hasRoomAgain(site) {
  const clients = await Promise.all(range(8).map(() => site.login("mallory")));
  const logIn = () =>
    send(site.url, "POST", "/api/v1/login", {
      body: `{}${" ".repeat(MOST_BODY)}`,
      headers: { "content-type": "application/json" },
    });
  try {
    for (const client of clients) client.write(`a NOOP ${"x".repeat(MOST_BODY)}`);
    const answers = await Promise.all(range(4).map(logIn));
    for (const client of clients) client.write("\r\n");
    await Promise.all(clients.map((client) => client.answer("a")));
    return answers.every(({ status }) => status !== 503);
  } finally {
    for (const client of clients) client.close();
  }
}

/** Sends the same on many connections, and reads nothing. */
function flood(portOf, connections, text) {
  return async (site) => {
    const sockets = range(connections).map(() =>
      connect(portOf(site), "127.0.0.1")
        .on("error", () => {})
        .pause(),
    );
    await Promise.all(sockets.map((socket) => once(socket, "connect")));
    for (const socket of sockets) socket.write(text());
    await sleep(3000);
    for (const socket of sockets) socket.destroy();
    await until(() => hasRoomAgain(site), { timeout: 60_000 });
  };
}

const imap = (count, line, times = 1) =>
  flood(
    ({ port }) => port,
    count,
    () => `a LOGIN mallory pw\r\n${line().repeat(times)}`,
  );
const http = (count, start, rest = "\r\n", times = 1) =>
  flood(
    ({ url }) => Number(new URL(url).port),
    count,
    () => `${start} HTTP/1.1\r\nHost: x\r\nAuthorization: ${basic("mallory")}\r\n${rest}`.repeat(times),
  );

/** By name, a function of the site. A route's or a command's resolves to the statuses that it got. */
export const WALK = {
  ...Object.fromEntries(Object.entries(ENDPOINTS).map(([name, each]) => [name, (site) => walkRoute(site, name, each)])),
  "300 connections that list, and do not read": imap(300, () => 'b LIST "" * RETURN (MYRIGHTS)\r\n', 20),
  "300 connections that ask for long ACLs, and do not read": imap(
    300,
    () => `b GETACL shared/${serial++ % 40}\r\n`,
    200,
  ),
  "300 connections that change long ACLs": imap(
    300,
    () => `b SETACL shared/${serial++ % 40} bob l${serial % 10}\r\n`,
    20,
  ),
  "300 unfinished commands of 1 MB": imap(300, () => `b ID ${"x".repeat(MOST_BODY)}`),
  "300 unfinished bodies of 1 MB": http(
    300,
    "PATCH /api/v1/acl",
    `Content-Length: ${MOST_BODY + 1}\r\n\r\n${" ".repeat(MOST_BODY)}`,
  ),
  "50 connections that each send 1,000 requests ahead, and do not read": http(
    50,
    `GET /api/v1/acl?mailbox=${HOME}/shared/1`,
    "\r\n",
    1000,
  ),
  async "the largest rename"(site) {
    const client = await site.login("mallory");
    for (const names of ["tree eert", "eert tree"]) await client.ok(`RENAME ${names}`);
    client.close();
  },
  // Last, since these do move and delete her mailboxes.
  ...Object.fromEntries([...COMMANDS].map(([name, each]) => [name, (site) => walkCommand(site, name, each)])),
  async "a revocation on all her mailboxes"(site) {
    const body = { mailbox: HOME, recursive: true, entries: [{ identifier: "anyone", rights: "" }] };
    assert.equal((await send(site.url, "PATCH", "/api/v1/acl", { user: "mallory", body })).body.changed, true);
  },
};
