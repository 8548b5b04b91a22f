import { afterAll, beforeAll, expect, test } from "vitest";
import { COMMANDS } from "../../src/imap/commands/table.js";
import { startMailrights } from "../support/mailrights.js";

let server;
let admin;
const plain = (...parts) => Buffer.from(parts.join("\0")).toString("base64");

beforeAll(async () => {
  server = await startMailrights({
    users: ["alice", "bob", "relay"],
    logins: ["anyone:{PLAIN}pw", "ops:{PLAIN}pw::::::role=auditor"],
    options: { proxyservers: ["relay"], defaultacl: "" },
  });
  admin = await server.login("admin");
  for (const name of ["user/alice", "user/bob", "Team"]) await admin.ok(`CREATE ${name}`);
});
afterAll(() => server.stop());

test("the capabilities after login name the ACL extension and its rights", async () => {
  const [line] = await admin.ok("capability");
  expect(line.split(" ")).toEqual(
    expect.arrayContaining(["IMAP4rev1", "ACL", "XUSERGROUPS", "LIST-MYRIGHTS", "LITERAL+"]),
  );
  expect([.../RIGHTS=(\w+)/.exec(line)[1]].sort()).toEqual([..."ekntx"]);
  expect(line).not.toMatch(/AUTH=|MAILBOX-REFERRALS/);
});

test("every command but the general ones needs a login", async () => {
  const client = await server.connect();
  const open = [];
  for (const name of COMMANDS.keys()) {
    if (name !== "LOGOUT" && (await client.run(name)).status !== "BAD Please log in first") open.push(name);
  }
  expect(open.sort()).toEqual(["AUTHENTICATE", "CAPABILITY", "ID", "LOGIN", "NOOP", "STARTTLS"]);
});

test("a wrong password, an unknown user and a reserved name get the same answer", async () => {
  const client = await server.connect();
  for (const credentials of ["alice wrong", "nobody pw", "anyone pw", "group:staff pw", 'alice ""']) {
    expect((await client.run(`LOGIN ${credentials}`)).status).toBe("NO [AUTHENTICATIONFAILED] Authentication failed");
  }
  expect((await client.run("LOGIN ALICE pw")).status).toMatch(/^OK \[CAPABILITY /);
  expect(await client.rights("inbox")).toBe("lrswipkxtecdan");
});

test("AUTHENTICATE takes a response after the challenge, and can be cancelled", async () => {
  const client = await server.connect();
  for (const [response, status] of [
    ["*", /^BAD/],
    ["not base64", /^BAD/],
    [plain("", "alice", "pw"), /^OK/],
  ]) {
    client.write("a AUTHENTICATE plain\r\n");
    expect(await client.line()).toBe("+ ");
    client.write(`${response}\r\n`);
    expect((await client.answer("a")).status).toMatch(status);
  }
});

test("ANONYMOUS gives the rights of anyone, and no INBOX", async () => {
  const client = await server.connect();
  await client.ok("AUTHENTICATE ANONYMOUS =");
  expect(await client.rights("INBOX")).toBe("");
  expect((await client.run("CREATE x")).status).toMatch(/NOPERM/);
});

test.each([
  ["admin", "alice", "OK"],
  ["relay", "Alice", "OK"],
  ["alice", "alice", "OK"],
  ["bob", "alice", "NO [AUTHORIZATIONFAILED]"],
  ["relay", "admin", "NO [AUTHORIZATIONFAILED]"],
  ["relay", "ops", "NO [AUTHORIZATIONFAILED]"],
  ["admin", "anyone", "NO [AUTHORIZATIONFAILED]"],
  ["admin", "group:staff", "NO [AUTHORIZATIONFAILED]"],
])("%s logging in as %s gets %s", async (user, authzid, expected) => {
  const client = await server.connect();
  const { status } = await client.run(`AUTHENTICATE PLAIN ${plain(authzid, user, "pw")}`);
  expect(status.slice(0, expected.length)).toBe(expected);
  if (expected !== "OK") return;
  expect(await client.ok("GETACL INBOX")).toEqual(["* ACL INBOX alice lrswipkxtecdan"]);
  expect(await client.rights("Other Users/bob")).toBe("");
  expect((await client.run("GETUSERGROUP bob")).status).toMatch(/NOPERM/);
});

test("literals, with and without a wait, and pipelined commands keep their order", async () => {
  const client = await server.connect();
  client.write("a LOGIN {3}\r\n");
  expect(await client.line()).toMatch(/^\+ /);
  client.write('bob {2+}\r\npw\r\nb CREATE {3+}\r\nx y\r\nc MYRIGHTS "x y"\r\nd DELETE "x y"\r\ne MYRIGHTS "x y"\r\n');
  client.socket.end();
  const { untagged, status } = await client.answer("e");
  expect(untagged.map((line) => line.slice(0, 4))).toEqual(["a OK", "b OK", "* MY", "c OK", "d OK"]);
  expect(status).toMatch(/NONEXISTENT/);
  await client.closed();
});

test.each([
  "FROBNICATE",
  "GETACL",
  "GETACL Team extra",
  'GETACL "Team',
  "GETACL (Team)",
  "SETACL Team bob",
  'LIST (NONSENSE) "" *',
  'LIST (RECURSIVEMATCH) "" *',
  'LIST "" * RETURN (STATUS (MESSAGES))',
  "STATUS Team (NONSENSE)",
  "FETCH 1 FLAGS",
  "LOGIN admin pw",
  "STARTTLS",
  "GETACL {999999999}",
])("%s gets BAD, and the connection goes on", async (command) => {
  expect((await admin.run(command)).status).toMatch(/^BAD \S/);
  expect(await admin.rights("Team")).toBe("la");
});

test("a line without a tag gets an untagged BAD", async () => {
  admin.write("\r\n+ NOOP\r\n");
  expect(await admin.ok("NOOP")).toEqual(Array(2).fill("* BAD Expected a tag and a command"));
});

test("names with quotes, brackets and other scripts stay whole", async () => {
  for (const name of ['"a \\"b\\" \\\\"', '"[Gmail]"', "&U,BTFw-", '"NIL"', '"{3}"']) {
    await admin.ok(`CREATE ${name}`);
    expect(await admin.ok(`LIST "" ${name}`)).toEqual([`* LIST (\\HasNoChildren) "/" ${name}`]);
  }
  await admin.ok('SETACL "NIL" "group:Büro" lr');
  expect(await admin.ok('GETACL "NIL"')).toEqual(['* ACL "NIL" "group:Büro" lr']);
  for (const name of ['"Entwürfe"', "a&b", "a//b", "100%", "user", "{4+}\r\na\r\nb"]) {
    expect((await admin.run(`CREATE ${name}`)).status, name).toMatch(/^NO \[CANNOT\] [ -~]+$/);
  }
});

test("message commands check rights each time, and answer as for an empty mailbox", async () => {
  const bob = await server.login("bob");
  const team = '"Shared Folders/Team"';
  await admin.ok("SETACL Team bob l");
  expect((await bob.run(`SELECT ${team}`)).status).toMatch(/NOPERM/);
  await admin.ok("SETACL Team bob lr");
  const selected = await bob.run(`SELECT ${team}`);
  expect(selected.untagged).toContain("* 0 EXISTS");
  expect(selected.status).toMatch(/^OK \[READ-ONLY\]/);
  expect(await bob.ok(`STATUS ${team} (messages UIDNEXT)`)).toEqual([`* STATUS ${team} (MESSAGES 0 UIDNEXT 1)`]);
  expect(await bob.ok('UID SEARCH OR (FROM "x") UNSEEN')).toEqual(["* SEARCH"]);
  expect(await bob.ok("FETCH 1:* (UID BODY.PEEK[HEADER.FIELDS (DATE)]<0.9>)")).toEqual([]);
  expect((await bob.run(`SEARCH ${"(".repeat(200)}ALL${")".repeat(200)}`)).status).toMatch(/^BAD .*nest/);
  expect((await bob.run("EXPUNGE")).status).toMatch(/NOPERM/);
  await admin.ok("DELETEACL Team bob");
  expect((await bob.run("SEARCH ALL")).status).toMatch(/NONEXISTENT/);
  await bob.ok("CLOSE");
  expect((await bob.run("SELECT INBOX")).status).toMatch(/READ-WRITE/);
  await bob.ok("EXPUNGE");
});

test("APPEND is refused with the reason, and its message is never run as commands", async () => {
  const bob = await server.login("bob");
  expect((await bob.run("APPEND INBOX {5000000}")).status).toMatch(/^NO \[CANNOT\] .*stores no mail/);
  const message = "x CREATE Oops\r\n".repeat(100_000);
  expect((await bob.run(`APPEND INBOX (\\Seen) {${message.length}+}\r\n${message}`)).status).toMatch(/stores no mail/);
  expect(await bob.run("MYRIGHTS Oops")).toEqual({ untagged: [], status: expect.stringMatching(/NONEXISTENT/) });
});

test("LIST's options, and subscriptions that outlive their mailboxes", async () => {
  const alice = await server.login("alice");
  for (const command of ["CREATE p/q/r", "CREATE gone", "SUBSCRIBE p/q", "SUBSCRIBE gone", "DELETE gone"])
    await alice.ok(command);
  expect(await alice.ok('LIST "" (inbox "p/%") RETURN (SUBSCRIBED CHILDREN MYRIGHTS)')).toEqual([
    '* LIST (\\HasNoChildren) "/" INBOX',
    "* MYRIGHTS INBOX lrswipkxtecdan",
    '* LIST (\\Subscribed \\HasChildren) "/" p/q',
    "* MYRIGHTS p/q lrswipkxtecdan",
  ]);
  expect(await alice.ok('LIST (SUBSCRIBED RECURSIVEMATCH) "" %')).toEqual([
    '* LIST (\\Subscribed \\NonExistent \\HasNoChildren) "/" gone',
    '* LIST (\\HasChildren) "/" p ("CHILDINFO" ("SUBSCRIBED"))',
  ]);
  expect(await alice.ok('LSUB "" %')).toEqual(['* LSUB (\\Noselect \\HasChildren) "/" p']);
  expect(await alice.ok("LIST p/ q/%")).toEqual(['* LIST (\\HasNoChildren) "/" p/q/r']);
});

test("LOGOUT says BYE and runs nothing more", async () => {
  const client = await server.login("admin");
  client.write("a LOGOUT\r\nb CREATE Late\r\n");
  expect((await client.answer("a")).untagged).toEqual(["* BYE Logging out"]);
  await client.closed();
  expect(await admin.rights("Late")).toBe("");
});
