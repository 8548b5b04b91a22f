import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { checkMechanism } from "../../src/mechanism.js";
import { AFS_PACKAGES, startAfs } from "../support/afs.js";
import { describeWith } from "../support/needs.js";
import { mechanismOf } from "./sites.js";

const AFSKRB = { auth_mech: "pts", krb5: { local_realm: "EXAMPLE.COM" } };

describe("names", () => {
  test.each([
    [{}, "Alice+lists@EXAMPLE.COM", "alice"],
    [{}, "alice/admin@EXAMPLE.COM", "alice.admin"],
    [{}, "host/mail.example.com", "rcmd.mail"],
    [{}, "alice@other.org", "alice@OTHER.ORG"],
    [{}, "alice:friends", undefined],
    [{}, "anyone@EXAMPLE.COM", undefined],
    [{ afspts_localrealms: "A.TEST other.org" }, "alice@OTHER.ORG", "alice"],
    [{ afspts_localrealms: ["OTHER.ORG"] }, "alice@OTHER.ORG", "alice"],
    [{ ptskrb5_convert524: false }, "alice/admin", "alice/admin"],
    [{ ptskrb5_strip_default_realm: false }, "alice", "alice@EXAMPLE.COM"],
  ])("with %j, %s is %s", async (options, text, name) => {
    expect((await mechanismOf({ ...AFSKRB, ...options })).spellUser(text)).toBe(name);
  });

  test("a principal that would become someone else cannot log in", async () => {
    const { spellPrincipal } = await mechanismOf(AFSKRB);
    const principals = [
      "alice/admin@EXAMPLE.COM",
      "alice.admin@EXAMPLE.COM",
      "alice+x@EXAMPLE.COM",
      "alice@example.com",
    ];
    expect(principals.map(spellPrincipal)).toEqual(["alice.admin", undefined, undefined, undefined]);
  });

  test.each([true, false])("a spelling is stable, with ptskrb5_convert524 = %s", async (ptskrb5_convert524) => {
    const { spellUser } = await mechanismOf({ ...AFSKRB, ptskrb5_convert524 });
    const text = fc.string({ unit: fc.constantFrom(..."aA./@\\+- ", "host", "@example.com") });
    const stable = (name) => name === undefined || spellUser(name) === name;
    fc.assert(
      fc.property(text, (each) => stable(spellUser(each))),
      { numRuns: 5000 },
    );
  });
});

test("a missing pts is unavailable, with the mend", async () => {
  const mechanism = await mechanismOf({ ...AFSKRB, pts: { afskrb: { command: "./pts" } } });
  await expect(mechanism.user("alice")).rejects.toThrow("Install OpenAFS's client");
});

describeWith(
  "a protection server",
  AFS_PACKAGES,
  () => {
    let afs;
    const open = (pts) =>
      mechanismOf({ ...AFSKRB, afspts_mycell: "example.com", pts: { afskrb: { command: afs.command }, ...pts } });

    beforeAll(async () => {
      afs = await startAfs();
      await afs.pts("createuser", "-name", "alice", "bob", "alice.admin", "carol");
      await afs.pts("creategroup", "-name", "staff", "all", "-owner", "system:administrators");
      await afs.pts("creategroup", "-name", "alice:friends", "-owner", "alice");
      await afs.pts("adduser", "-user", "alice", "bob", "-group", "staff");
      await afs.pts("adduser", "-user", "staff", "alice.admin", "-group", "all");
      await afs.pts("adduser", "-user", "bob", "-group", "alice:friends");
    });
    afterAll(() => afs?.stop());

    test("conforms", async () => {
      const users = {
        alice: ["staff", "all"],
        bob: ["staff", "all", "alice:friends"],
        "alice.admin": ["all"],
        carol: [],
      };
      await checkMechanism(await open(), { users });
    });

    test("an id is not a name, a group is not a user, and a user is not a group", async () => {
      const mechanism = await open();
      for (const name of ["1", "0x1", "77", "staff", "dave", "a".repeat(70)]) {
        expect(await mechanism.user(name)).toBeUndefined();
      }
      for (const name of ["alice", "1", "system:anyuser"]) expect(await mechanism.group(name)).toBeUndefined();
    });

    test("a server that will not tell is unavailable, though pts exits with 0", async () => {
      const mechanism = await open();
      await afs.whileGuarded(() => expect(mechanism.user("bob")).rejects.toThrow("Permission denied"));
    });

    test("a frozen server is unavailable, and answers again once it thaws", async () => {
      const mechanism = await open({ timeout: "500ms" });
      afs.server.child.kill("SIGSTOP");
      try {
        await expect(mechanism.user("alice")).rejects.toThrow("no answer in 0.5s");
      } finally {
        afs.server.child.kill("SIGCONT");
      }
      expect((await (await open()).user("alice")).groups).toContain("staff");
    });

    test("a server that is gone is unavailable", async () => {
      const mechanism = await open({ timeout: "3s" });
      await afs.server.kill("SIGKILL");
      await expect(mechanism.user("alice")).rejects.toMatchObject({ code: "unavailable" });
    });
  },
  { root: true },
);
