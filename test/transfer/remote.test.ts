import { afterAll, beforeAll, expect, test } from "vitest";
import { parseImapUrl } from "../../src/transfer/remote/address.js";
import { RemoteServer } from "../../src/transfer/remote/server.js";
import { CYRUS, startCyrus } from "../support/cyrus.js";
import { describeWith } from "../support/needs.js";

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
