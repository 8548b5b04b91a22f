import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ImapFlow } from "imapflow";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { run, until } from "../support/processes.js";
import { CYRUS, describeGateways, literal, message, startGateway } from "./site.js";

const VPN = { localAddress: "127.0.0.8" };
const POLICY = `
[[acl."mailbox/*/Finance"]]
allow = false
privileges = ["lookup", "read", "insert"]
criteria.Not.Identity.Machine = "127.0.0.8"

[[acl."mailbox/*/Team/Board"]]
allow = false
privileges = ["lookup", "read"]
criteria.Not.Identity.Machine = "127.0.0.8"

[[acl."mailbox/*/Ledger"]]
allow = false
privileges = ["seen", "write", "delete-message", "expunge"]
criteria.Not.Identity.Machine = "127.0.0.8"
`;

describeGateways("rights on real mail", (kind) => {
  let site;
  const all = { anyone: "lrswite" };
  beforeAll(async () => {
    site = await startGateway(kind, {
      users: ["alice", "bob", "carol", "dave"],
      options: { policy: { maps: [{ key_data: POLICY }] } },
      gateway: { exclusive: true },
      groups: { staff: ["bob"] },
      mailboxes: {
        Finance: all,
        Ledger: all,
        Team: all,
        "Team/Board": all,
        Large: all,
        "user/alice/Notes": { alice: "lrswipkxtea" },
      },
    });
    // The first sync was made without the gateway's table.
    await until(() => site.rightsThere("bob", "Finance"));
    await until(
      async () =>
        (await site.rightsThere("bob", "Team/Board")) && (await site.rightsThere("bob", "Ledger")).includes("s"),
    );
    const alice = await site.login("alice", VPN);
    for (const name of ["Finance", "Ledger", "user/alice/Notes", "user/alice"]) {
      await alice.ok(
        `APPEND ${site.box("alice", name)} (${name === "Ledger" ? "\\Deleted" : ""}) ${literal(message("Figures"))}`,
      );
    }
  });
  afterAll(() => site?.stop());

  const statusOf = async (client, command) => (await client.run(command)).status;

  test("a folder that is open from the VPN only is read there, and is as a missing one elsewhere", async () => {
    const [inside, outside] = [await site.login("bob", VPN), await site.login("bob")];
    const [finance, missing] = [site.box("bob", "Finance"), site.box("bob", "Missing")];
    await inside.ok(`SELECT ${finance}`);
    expect((await inside.ok("FETCH 1 BODY.PEEK[]")).join()).toContain("Figures");
    await outside.ok(`APPEND INBOX ${literal(message("Mine"))}`);
    const commands = [
      "STATUS $ (MESSAGES)",
      "COPY 1 $",
      "MOVE 1 $",
      `APPEND $ ${literal("x SELECT Finance\r\n")}`,
      "GETACL $",
      "SUBSCRIBE $",
      "DELETE $",
      "RENAME $ X",
      "EXAMINE $",
    ];
    for (const command of commands) {
      const answers = [];
      for (const name of [finance, missing]) {
        await outside.ok("SELECT INBOX");
        answers.push(await outside.run(command.replace("$", name)));
      }
      expect(answers[0], command).toEqual(answers[1]);
      expect(answers[0].status).toMatch(/^NO /);
    }
    expect(await statusOf(outside, "FETCH 1 FLAGS")).toMatch(/^BAD /);
    const listing = 'LIST "" * RETURN (CHILDREN STATUS (MESSAGES))';
    expect((await inside.ok(listing)).join("\n")).toMatch(/Board[\s\S]*/);
    const listed = await outside.ok(listing);
    expect(listed.join("\n")).not.toMatch(/Finance|Board/);
    expect(listed.find((line) => /^\* LIST.*Team"?$/.test(line))).toContain("\\HasNoChildren");
  });

  test("rights that the server has and the user lacks change nothing", async () => {
    const bob = await site.login("bob");
    const ledger = site.box("bob", "Ledger");
    expect((await bob.ok(`SELECT ${ledger}`)).join("\n")).toContain("[PERMANENTFLAGS ()]");
    await bob.ok("FETCH 1 (BODY[] BINARY[1])");
    for (const command of [
      "FETCH 1 RFC822",
      "STORE 1 +FLAGS \\Seen",
      "STORE 1 FLAGS ()",
      "UID STORE 1 -FLAGS (\\Deleted)",
      "EXPUNGE",
      "MOVE 1 INBOX",
    ]) {
      expect(await statusOf(bob, command), command).toMatch(/^NO \[NOPERM\]/);
    }
    await bob.ok(`APPEND ${ledger} (\\Seen \\Flagged) ${literal(message("More"))}`);
    await bob.ok("CLOSE");
    await bob.ok(`EXAMINE ${ledger}`);
    const flags = (await bob.ok("FETCH 1:* FLAGS")).map((line) => line.replace(/ ?\\Recent ?/, ""));
    expect(flags).toEqual(["* 1 FETCH (FLAGS (\\Deleted))", "* 2 FETCH (FLAGS ())"]);
  });

  test("a share with a group is on the server when SETACL says OK, and so is a new member", async () => {
    const [alice, admin] = [await site.login("alice"), await site.login("admin")];
    await alice.ok("SETACL Notes group:staff lr");
    expect(await site.rightsThere("bob", "user/alice/Notes")).toBe("lr");
    expect((await alice.ok("GETACL Notes"))[0]).toMatch(/ group:staff lr$/);
    await admin.ok("SETUSERGROUP carol group:staff");
    expect(await site.rightsThere("carol", "user/alice/Notes")).toBe("lr");
    await admin.ok("UNSETUSERGROUP carol group:staff");
    expect(await site.rightsThere("carol", "user/alice/Notes")).toBe("");
    await alice.ok("DELETEACL Notes group:staff");
    expect(await site.rightsThere("bob", "user/alice/Notes")).toBe("");
  });

  test("every spelling of a name leads to the same mailbox and decision", async () => {
    const [alice, bob] = [await site.login("alice"), await site.login("bob")];
    const others = kind === CYRUS ? "Other Users" : "Shared";
    const count = async (client, name) =>
      (await client.run(`STATUS "${name}" (MESSAGES)`)).untagged[0]?.replace(/.*\(/, "(");
    const spellings = [`${others}/alice`, `${others}/ALICE`, ...(kind === CYRUS ? [] : ["Shared/alice/inBox"])];
    for (const name of ["inBox", ...spellings]) expect(await count(alice, name), name).toBe("(MESSAGES 1)");
    for (const name of spellings) expect(await count(bob, name), name).toBeUndefined();
    await alice.ok("SETACL inbox bob lr");
    onTestFinished(() => alice.ok("DELETEACL INBOX bob"));
    const fresh = await site.login("bob");
    for (const name of spellings)
      expect((await fresh.ok(`STATUS "${name}" (MESSAGES)`))[0].replaceAll('"', "")).toBe(
        `* STATUS ${name} (MESSAGES 1)`,
      );
  });

  test("CREATE, RENAME and DELETE pass our rules, and are known here at once", async () => {
    const [alice, bob] = [await site.login("alice"), await site.login("bob")];
    const here = async () => (await site.cli("mailbox", "list", "user/alice/*")).stdout;
    expect(await statusOf(bob, `CREATE ${site.box("bob", "user/alice/Notes/x")}`)).toMatch(/^NO \[NOPERM\]/);
    await alice.ok("CREATE Plans");
    await alice.ok("SETACL Plans bob lr");
    expect(await site.rightsThere("bob", "user/alice/Plans")).toBe("lr");
    await alice.ok("RENAME Plans Caf&AOk-");
    expect(await here()).toMatch(/Café/);
    await alice.ok("SETACL Caf&AOk- carol lr");
    expect(await site.rightsThere("carol", "user/alice/Café")).toBe("lr");
    await alice.ok("DELETE Caf&AOk-");
    expect(await here()).not.toMatch(/Café|Plans/);
    expect(await site.session("alice", (direct) => direct.ok('LIST "" Caf*'))).toEqual([]);
  });

  test("a folder that delivery has just made is its owner's at once, and can be shared", async () => {
    await site.act("dave", "CREATE Filed");
    const dave = await site.login("dave");
    await dave.ok("SELECT Filed");
    await dave.ok("SETACL Filed bob lr");
    expect(await site.rightsThere("bob", "user/dave/Filed")).toBe("lr");
  });

  test("a lesser loss binds the next command, and the loss of r ends an IDLE", async () => {
    const alice = await site.login("alice");
    await alice.ok("SETACL Notes bob lrsw");
    const bob = await site.login("bob");
    await bob.ok(`SELECT ${site.box("bob", "user/alice/Notes")}`);
    await bob.ok("STORE 1 +FLAGS \\Flagged");
    await alice.ok("SETACL Notes bob lr");
    expect(await statusOf(bob, "STORE 1 -FLAGS \\Flagged")).toMatch(/^NO \[NOPERM\]/);
    bob.write("i IDLE\r\n");
    expect(await bob.line()).toMatch(/^\+ /);
    await alice.ok(`APPEND Notes ${literal(message("News"))}`);
    await until(async () => (await bob.line()) === "* 2 EXISTS");
    bob.write("DONE\r\n");
    expect((await bob.answer("i")).status).toMatch(/^OK/);
    bob.write("j IDLE\r\n");
    await alice.ok("DELETEACL Notes bob");
    await until(async () => /^\* BYE \[NOPERM\]/.test(await bob.line()));
    await bob.closed();
  });

  test("a login that ends is cut off in the middle of a large FETCH", async () => {
    const size = 24 * 1024 * 1024;
    const carol = await site.login("carol");
    await carol.ok(
      `APPEND ${site.box("carol", "Large")} ${literal(message("Large", `${"x".repeat(1022)}\r\n`.repeat(size / 1024)))}`,
    );
    await carol.ok(`SELECT ${site.box("carol", "Large")}`);
    let received = 0;
    const { socket } = carol;
    socket.removeAllListeners("data").on("data", (chunk) => {
      if (received === 0) socket.pause();
      received += chunk.length;
    });
    carol.write("f FETCH 1 BODY.PEEK[]\r\n");
    await until(() => received > 0);
    writeFileSync(
      join(site.dir, "logins"),
      `${["admin", "alice", "bob", "dave"].map((user) => `${user}:{PLAIN}pw\n`).join("")}`,
    );
    await until(() => /"user":"carol".*"login ended"/.test(site.process.output()));
    // The client's next write meets the reset.
    await until(() => socket.destroyed || !socket.write("n NOOP\r\n"));
    expect(received).toBeLessThan(size / 2);
  });

  test("imapflow and Python's imaplib work unchanged", async () => {
    const flow = new ImapFlow({
      host: "127.0.0.1",
      port: site.port,
      secure: false,
      logger: false,
      auth: { user: "dave", pass: "pw" },
      qresync: true,
    });
    await flow.connect();
    await flow.mailboxCreate("Büro");
    await flow.append("INBOX", message("Greetings", "Grüße"), ["\\Seen"]);
    expect((await flow.list({ statusQuery: { messages: true } })).map(({ path }) => path)).toContain("Büro");
    await flow.mailboxOpen("INBOX");
    const [uid] = await flow.search({ subject: "Gr", seen: true }, { uid: true });
    expect(
      (
        await flow.fetchOne(uid, { source: true, envelope: true, bodyStructure: true, flags: true }, { uid: true })
      ).source.toString(),
    ).toContain("Grüße");
    expect((await flow.messageMove(uid, "Büro", { uid: true })).uidMap.size).toBe(1);
    await flow.logout();
    const script = `
import imaplib
with imaplib.IMAP4("127.0.0.1", ${site.port}) as imap:
    imap.login("dave", "pw")
    imap.append("INBOX", None, None, b"Subject: From Python\\r\\n\\r\\nHello.\\r\\n")
    imap.select()
    print(imap.fetch(imap.search(None, "SUBJECT", "Python")[1][0], "(RFC822)")[1][0][1].decode(), imap.myrights("INBOX"))`;
    expect((await run("python3", ["-c", script])).stdout).toMatch(/From Python[\s\S]*INBOX lrswipkxtecdan/);
  });

  test("the audit trail says who opened, changed and was refused what, to those who may know", async () => {
    const { records } = JSON.parse((await site.cli("audit", "--mailbox", "Finance", "--since", "1h", "--json")).stdout);
    expect(records).toEqual(
      expect.arrayContaining([
        expect.objectContaining({
          user: "bob",
          ip: "127.0.0.8",
          outcome: "opened",
          command: "SELECT",
          mailbox: "Finance",
        }),
        expect.objectContaining({ user: "bob", ip: "127.0.0.1", outcome: "refused", command: "EXAMINE" }),
        expect.objectContaining({ user: "alice", outcome: "changed", command: "APPEND" }),
      ]),
    );
    expect((await site.cli("audit", "--user", "bob", "--mailbox", "user/alice")).stdout).toMatch(
      /bob +127.0.0.1 +opened \(SELECT\) +user\/alice\/Notes/,
    );
    const { body } = await site
      .http("admin")
      .get("/api/v1/audit", { user: "bob", mailbox: "user/alice/Notes", limit: 1 });
    expect(body).toMatchObject({ more: true, records: [{ owner: "alice", outcome: "refused" }] });
    expect((await site.http("bob").get("/api/v1/audit")).status).toBe(403);
    expect((await run("grep", ["-rE", "Figures|Hello|pw", join(site.dir, "data/audit")])).status).toBe(1);
  });
});
