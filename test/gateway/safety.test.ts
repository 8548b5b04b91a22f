import { afterAll, beforeAll, expect, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { makeFolder, removeFolder, until } from "../support/processes.js";
import { DOVECOT_23, describeGateways, literal, message, startGateway } from "./site.js";

const VPN_ONLY =
  '[[acl."mailbox/*/Finance"]]\nallow = false\nprivileges = ["read"]\ncriteria.Not.Identity.Machine = "192.0.2.8"\n';

describeGateways(
  "the gateway's account",
  (kind) => {
    let site;
    beforeAll(async () => {
      site = await startGateway(kind, { users: ["alice"], start: false });
    });
    afterAll(() => site?.stop());

    test("is refused if it is the sync's, or if its password is wrong", async () => {
      const url = `imap://mailrights@127.0.0.1:${site.server.port}`;
      await expect(site.serve({ url })).rejects.toThrow(
        /gateway.url: A session that mailrights opens for \w+ has rights that \w+ lacks/,
      );
      await expect(site.serve({ password: "wrong" })).rejects.toThrow(
        /gateway.url: .* cannot log in as .* Check the password/,
      );
      await expect(site.serve({ sync: "dovcot" })).rejects.toThrow(/has no \[sync.dovcot\]/);
      expect((await site.sync()).findings.filter(({ message }) => message.includes("probe"))).toEqual([]);
    });
  },
  ["Dovecot 2.3 over IMAP"],
);

describeGateways(
  "a gateway that is not exclusive",
  (kind) => {
    let [site, dir, authority] = [];
    beforeAll(async () => {
      dir = makeFolder();
      authority = makeAuthority(dir);
      const { certFile, keyFile } = authority.issue("server");
      site = await startGateway(kind, {
        users: ["alice", "bob"],
        options: { policy: { maps: [{ key_data: VPN_ONLY }] }, tls: { cert_file: certFile, key_file: keyFile } },
        gateway: { proxy_protocol_hosts: ["127.0.0.9/32"] },
        mailboxes: { Finance: { anyone: "lr" } },
      });
    });
    afterAll(async () => {
      await site?.stop();
      removeFolder(dir);
    });

    test("logs in over STARTTLS behind a proxy, and gives no more than the server would", async () => {
      const client = await site.connect({
        localAddress: "127.0.0.9",
        preamble: "PROXY TCP4 192.0.2.8 192.0.2.1 1000 143\r\n",
      });
      expect((await client.run("LOGIN bob pw")).status).toContain("PRIVACYREQUIRED");
      await client.ok("STARTTLS");
      await client.secure({ ca: authority.cert });
      // What follows the login in the same packet is not lost.
      const text = message("Large", `${"0123456789".repeat(10)}\r\n`.repeat(20_000));
      client.write(`a LOGIN bob pw\r\nb APPEND INBOX ${literal(text)}\r\nc SELECT INBOX\r\n`);
      expect((await client.answer("c")).untagged.join("\n")).toMatch(/^a OK .*\nb OK/);
      expect((await client.ok("FETCH 1 BODY[]")).join()).toContain(text);
      expect(await client.rights("Public/Finance")).toBe("lr");
      expect((await client.run("SELECT Public/Finance")).status).toMatch(/^NO /);
      expect((await site.cli("audit", "--user", "bob")).stdout).toMatch(/192.0.2.8 +opened/);
    });

    test("offers and passes on only what it knows", async () => {
      const client = await site.login("alice");
      const [offered] = await client.ok("CAPABILITY");
      expect(offered).toMatch(/ ACL .* IDLE .* MOVE /);
      expect(offered).not.toMatch(/CATENATE|NOTIFY|URLAUTH|COMPRESS|METADATA|AUTH=/);
      await client.ok("SELECT INBOX");
      const unknown = [
        ...["COMPRESS DEFLATE", "NOTIFY NONE", 'XLIST "" *', 'GETMETADATA "" /shared/x', "LOGIN bob pw", "UID CLOSE"],
        ...['APPEND INBOX CATENATE (URL "/Public/Finance/;UID=1")', "FETCH 1 X-MAILBOX", "SEARCH MAILBOX Finance"],
        ...[
          'LIST "" * RETURN (METADATA (/x))',
          "STORE 1 ANNOTATION (/comment)",
          "SELECT INBOX (UTF8)",
          "CREATE x default",
        ],
        `NOOP ${literal("x LOGOUT\r\n")}`,
        `SEARCH TEXT ${literal("x LOGOUT\r\n".repeat(40_000))}`,
        `APPEND INBOX (\\Seen ${literal("x LOGOUT\r\n")}`,
        `SEARCH ${"(".repeat(500)}ALL${")".repeat(500)}`,
      ];
      for (const command of unknown)
        expect(await client.run(command), command.slice(0, 50)).toEqual({
          status: expect.stringMatching(/^BAD /),
          untagged: [],
        });
      expect(await client.ok("ENABLE UTF8=ACCEPT IMAP4rev2")).toEqual(["* ENABLED"]);
      client.write("odd]tag! SEARCH RETURN (COUNT) ALL\r\n");
      expect((await client.answer("odd]tag!")).untagged).toEqual(['* ESEARCH (TAG "odd]tag!") COUNT 0']);
      expect((await (await site.connect()).run("LOGIN anonymous x")).status).toMatch(/^NO /);
    });

    test("a client that breaks off an APPEND, or floods a line, loses its own connection and nothing is stored", async () => {
      const [half, flooding, other] = [await site.login("alice"), await site.login("alice"), await site.login("alice")];
      half.write(`a APPEND INBOX ${literal(message("First"))} (\\Seen ${literal("x")}\r\n`);
      flooding.write("x".repeat(2 * 1024 * 1024));
      await Promise.all([half.closed(), flooding.closed()]);
      expect(await other.ok("STATUS INBOX (MESSAGES)")).toEqual(["* STATUS INBOX (MESSAGES 0)"]);
    });

    test("while the server is down clients get BYE or UNAVAILABLE, even from its start, and then it works again", async () => {
      const open = await site.login("alice");
      await site.server.process.kill();
      expect(await open.line()).toMatch(/^\* BYE /);
      const logIn = async () => (await (await site.connect()).run("LOGIN alice pw")).status;
      expect(await logIn()).toMatch(/^NO \[UNAVAILABLE\]/);
      await site.process.kill();
      await site.serve();
      expect(await logIn()).toMatch(/^NO \[UNAVAILABLE\]/);
      await site.server.restart();
      await until(async () => /^OK/.test(await logIn()));
    });
  },
  [DOVECOT_23],
);
