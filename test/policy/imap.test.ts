// Site policy, through a running server.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { until } from "../support/processes.js";
import { share, start } from "./server.js";
import { rule } from "./site.js";

const VPN = { localAddress: "127.0.0.2" };
const OFF_VPN = 'criteria.Not = { Identity = { MachineSet = ["127.0.0.2/32"] } }';

const startWith = (map, more) =>
  start({
    users: ["alice", "bob"],
    files: { "site.toml": map },
    ...more,
    options: { policy: { maps: ["site.toml"] }, ...more?.options },
  });

test("a network Deny holds against the owner and against what the owner grants", async () => {
  const site = await startWith(rule("mailbox/*/user/Alice/Secret", ["l", "read"], OFF_VPN));
  await (await site.login("admin")).ok("CREATE user/alice");
  const [inside, outside] = [await site.login("alice", VPN), await site.login("alice")];
  await inside.ok("CREATE Secret/Plans");
  await inside.ok("SETACL Secret/Plans anyone lr");
  expect(await inside.rights("Secret/Plans")).toMatch(/^lrs/);
  expect(await outside.rights("Secret/Plans")).toMatch(/^sw/);
  expect(await outside.rights("INBOX")).toMatch(/^lrs/);
  const listed = async (client) => (await client.ok('LIST "" *')).join().includes("Secret");
  expect([await listed(inside), await listed(outside)]).toEqual([true, false]);
  const shared = "Other Users/alice/Secret/Plans";
  expect([await (await site.login("bob", VPN)).rights(shared), await (await site.login("bob")).rights(shared)]).toEqual(
    ["lr", ""],
  );
});

test("an Allow opens a mailbox whose ACL does not name the user, and LIST finds it", async () => {
  const site = await startWith(rule("mailbox/*/Finance", ["l", "r"], 'identity.Individual = "BOB"', true));
  await share(site, { Finance: "-bob r" });
  const bob = await site.login("bob");
  expect(await bob.rights("Shared Folders/Finance")).toBe("lr");
  expect((await bob.ok('LIST "" *')).join()).toContain("Shared Folders/Finance");
  expect(await (await site.login("alice")).rights("Shared Folders/Finance")).toBe("");
});

test("a rule on a domain binds that domain alone, and LOGIN can depend on the address", async () => {
  const map = rule("service/Example.ORG", "LOGIN", OFF_VPN);
  const site = await startWith(map, { users: ["bob", "eve@example.org"], options: { virtdomains: "userid" } });
  const attempt = async (user, options) =>
    (await (await site.connect(options)).run(`LOGIN ${user} pw`)).status.slice(0, 2);
  expect([await attempt("eve@example.org"), await attempt("eve@example.org", VPN), await attempt("bob")]).toEqual([
    "NO",
    "OK",
    "OK",
  ]);
});

test("SIGHUP changes open connections, and a broken map leaves the old policy", async () => {
  const site = await startWith("# No rules yet.");
  await share(site, { Finance: "bob lrs" });
  const bob = await site.login("bob");
  const rights = () => bob.rights("Shared Folders/Finance");
  const reload = (map) => {
    writeFileSync(join(site.dir, "site.toml"), map);
    site.process.child.kill("SIGHUP");
  };
  expect(await rights()).toBe("lrs");

  reload(rule("mailbox/*/Finance", "read"));
  await until(async () => (await rights()) === "ls");

  reload(rule("mailbox/*/Finance", "seen") + rule("mailbox/*/Finance", "raed"));
  await until(() => site.process.output().includes('site.toml:5: \\"mailbox/*/Finance\\", rule 2'));
  expect(await rights()).toBe("ls");

  reload(rule("mailbox/*/Finance", "seen"));
  await until(async () => (await rights()) === "lr");
});

test("a server does not start with a broken map", async () => {
  await expect(startWith(rule("mailbox/Finance", "read"))).rejects.toThrow(/did not start.*mailbox\/\*\/Finance/s);
});

test("a RENAME that would shed a Deny takes an admin", async () => {
  const site = await startWith(rule("mailbox/*/user/alice/Work/Secret", "read", OFF_VPN));
  const admin = await site.login("admin");
  await admin.ok("CREATE user/alice");
  const alice = await site.login("alice");
  await alice.ok("CREATE Work/Secret/Plans");
  for (const move of ["Work/Secret Open", "Work/Secret/Plans Plans", "Work Play"]) {
    expect((await alice.run(`RENAME ${move}`)).status).toMatch(/^NO.*Permission denied/);
  }
  await alice.ok("RENAME Work/Secret/Plans Work/Secret/Ideas");
  expect(await alice.rights("Work/Secret/Ideas")).not.toContain("r");
  await admin.ok("RENAME user/alice/Work/Secret/Ideas user/alice/Ideas");
  expect(await alice.rights("Ideas")).toContain("r");
});

describe("a plugin", () => {
  const PLUGIN = `
    import { existsSync } from "node:fs";
    import { setTimeout as sleep } from "node:timers/promises";
    const flag = (name) => existsSync(new URL(name, import.meta.url));
    export default {
      async validateCredentials(user, password, peer) {
        if (user === "broken") throw new Error("no database for " + password);
        if (user === "spoof") return { identities: [{ identity: "spoof" }], groups: ["mailrights:trusted-ip"] };
        if (user === "all") return { identities: [{ identity: "anyone" }] };
        if (user === "twin") return { identities: [{ identity: "Castor" }, { identity: "Pollux" }] };
        return user === "gus" ? password === "pw" && peer.address === "127.0.0.1" : undefined;
      },
      async getAclDefinition(resource) {
        await sleep(5);
        if (resource !== "mailbox/*/Remote") return;
        if (flag("down")) throw new Error("the ACL service is down");
        return [{ criteria: { Identity: { Individual: "BOB" } }, privileges: ["l", "r"], access: "Allow" }];
      },
      predicates: { frozen: () => (flag("faulty") ? undefined : flag("frozen")) },
    };`;

  function startPlugin() {
    const files = {
      "plugin.mjs": PLUGIN,
      "site.toml": rule("mailbox/*/Finance", "write", 'identity.Predicate = "frozen"'),
    };
    const policy = { maps: ["site.toml"], plugin: "plugin.mjs", acl_cache_time: "0s" };
    return start({ users: ["bob"], files, options: { policy } });
  }

  const raise = (site, flag) => writeFileSync(join(site.dir, flag), "");

  test("logs users in, under the identities that it gives", async () => {
    const site = await startPlugin();
    await share(site, { Finance: "gus l castor r pollux s" });
    expect(await (await site.login("gus")).rights("Shared Folders/Finance")).toBe("l");
    expect(await (await site.login("twin")).rights("Shared Folders/Finance")).toBe("rs");
    const attempts = ["gus wrong", "nobody pw", "all pw", "broken s3cret", "spoof pw"].map(
      async (login) => /\[(\w+)\]/.exec((await (await site.connect()).run(`LOGIN ${login}`)).status)[1],
    );
    expect(await Promise.all(attempts)).toEqual([
      ...Array(3).fill("AUTHENTICATIONFAILED"),
      "UNAVAILABLE",
      "UNAVAILABLE",
    ]);
    expect(site.process.output()).not.toContain("s3cret");
  });

  test("supplies ACLs, and its failure is neither a yes nor a no", async () => {
    const site = await startPlugin();
    await share(site, { "Remote/2026": "" });
    const bob = await site.login("bob");
    expect(await bob.rights("Shared Folders/Remote/2026")).toBe("lr");
    expect((await bob.ok('LIST "" *')).join()).toContain("Remote/2026");
    raise(site, "down");
    await until(async () =>
      (await bob.run('MYRIGHTS "Shared Folders/Remote/2026"')).status.startsWith("NO [UNAVAILABLE]"),
    );
    expect((await bob.run('LIST "" *')).status).toMatch(/^NO \[UNAVAILABLE\]/);
    expect(site.process.output()).toContain("the ACL service is down");
  });

  test("has its predicates asked afresh each time", async () => {
    const site = await startPlugin();
    await share(site, { Finance: "bob lrw" });
    const bob = await site.login("bob");
    expect(await bob.rights("Shared Folders/Finance")).toBe("lrw");
    raise(site, "frozen");
    expect(await bob.rights("Shared Folders/Finance")).toBe("lr");
    raise(site, "faulty");
    expect((await bob.run('MYRIGHTS "Shared Folders/Finance"')).status).toMatch(/^NO \[UNAVAILABLE\]/);
  });
});
