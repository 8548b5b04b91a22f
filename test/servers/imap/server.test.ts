import { once } from "node:events";
import { createServer } from "node:net";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parseImapUrl } from "../../../src/servers/imap/address.js";
import { RemoteServer } from "../../../src/servers/imap/server.js";
import { transferSite } from "../../service/import/sites.js";
import { makeAuthority } from "../../support/certificates.js";
import { CYRUS, startCyrus } from "../../support/cyrus.js";
import { describeWith } from "../../support/needs.js";
import { makeFolder, removeFolder } from "../../support/processes.js";

test("a URL's label and errors leave its password out", () => {
  expect(parseImapUrl("imaps://a%40b:s%2Fecret@Mail.example.org")).toMatchObject({
    user: "a@b",
    password: "s/ecret",
    port: 993,
    loopback: false,
    label: "imaps://a%40b@Mail.example.org",
  });
  for (const url of ["imap://a:se/cret@h", "imap://a:secret%@h", "imap://h", "http://a:secret@h"]) {
    expect(() => parseImapUrl(url)).toThrow(/^Write the server as(?!.*cret)/);
  }
});

/** A server that misbehaves: `answers` maps a command to its untagged lines, or to a function of the socket. */
async function scripted(answers) {
  const heard = [];
  const all = {
    CAPABILITY: "* CAPABILITY IMAP4rev1 ACL NAMESPACE",
    NAMESPACE: '* NAMESPACE NIL NIL (("" "/"))',
    ...answers,
  };
  const server = createServer((socket) => {
    socket.on("error", () => {}).write("* OK ready\r\n");
    socket.on("data", (line) => {
      heard.push(String(line));
      const [tag, command] = String(line).trim().split(" ");
      const answer = all[command];
      if (typeof answer === "function") answer(socket);
      else socket.write(`${answer ? `${answer}\r\n` : ""}${tag} OK done\r\n`);
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close());
  return { heard, url: `imap://admin:hunter2@127.0.0.1:${server.address().port}` };
}

test("the password is not sent when TLS is needed and not offered", async () => {
  const dir = makeFolder();
  onTestFinished(() => removeFolder(dir));
  const { url, heard } = await scripted({});
  await expect(RemoteServer.connect({ url, caFile: makeAuthority(dir).certFile })).rejects.toThrow(/was not sent/);
  expect(heard.join()).not.toContain("hunter2");
});

test("a login that would drop the authzid is refused", async () => {
  await expect(RemoteServer.connect({ ...(await scripted({})), authzid: "bob" })).rejects.toThrow(/AUTH=PLAIN/);
});

test.each([
  ["goes silent", { GETACL: () => {} }],
  ["hangs up", { GETACL: (socket) => socket.destroy() }],
  ["leaves the ACL out", {}],
  ["leaves the rights out", { GETACL: "* ACL A anyone lr -bob" }],
  ["garbles a name", { LIST: '* LIST () "/" A\r\n* LIST (( "/" "B', GETACL: "* ACL A anyone lr" }],
])("nothing is imported from a server that %s", async (_, answers) => {
  const site = await transferSite();
  const { url, heard } = await scripted({ LIST: '* LIST () "/" A', ...answers });
  await expect(site.pull({ url, timeoutMs: 3000 })).rejects.toMatchObject({ code: "unavailable" });
  expect([heard.join(), site.acls()]).toEqual([expect.stringContaining("LIST"), {}]);
});

describeWith(
  "a remote Cyrus",
  CYRUS,
  () => {
    let cyrus;
    let remote;
    const url = () => `imap://admin:pw@127.0.0.1:${cyrus.port}`;
    beforeAll(async () => {
      cyrus = await startCyrus({
        options: { defaultacl: "admin lrswipkxtea" },
        unixGroups: ["nacht schicht:x:900:bob"],
      });
      remote = await RemoteServer.connect({ url: url() });
    });
    afterAll(async () => {
      await remote?.close();
      await cyrus?.stop();
    });

    test.each(["Entwürfe & Co", "a[b]", "[x", "BODY[1]", "12:30", "1,2", "a b", "+", "a#$'=", "NIL"])(
      "lists and changes %s",
      async (name) => {
        await remote.create(name);
        await remote.setAcl(name, "-group:nacht schicht", "lr");
        expect((await remote.list()).map((mailbox) => mailbox.name)).toContain(name);
        expect(await remote.getAcl(name)).toContainEqual({ identifier: "-group:nacht schicht", letters: "lr" });
        await remote.deleteAcl(name, "-group:nacht schicht");
        expect(await remote.getAcl(name)).toHaveLength(1);
      },
    );

    test("names refusals, and acts as someone else", async () => {
      expect(remote.product).toBe("cyrus");
      await remote.create("user/bob");
      await expect(remote.create("user/bob")).rejects.toMatchObject({ code: "exists" });
      await expect(remote.getAcl("missing")).rejects.toMatchObject({ code: "nonexistent" });
      const bob = await RemoteServer.connect({ url: url(), authzid: "bob" });
      expect(await bob.myRights("INBOX")).toMatch(/^lrswi/);
      expect((await bob.namespace()).otherUsers).toEqual([{ prefix: "Other Users/", separator: "/" }]);
      await expect(bob.create("Other Users/carol")).rejects.toMatchObject({ code: "denied" });
      await bob.close();
      await expect(bob.list()).rejects.toMatchObject({ code: "unavailable" });
    });
  },
  { root: true },
);
