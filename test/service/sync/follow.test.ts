import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { LOOKUP, READ } from "../../../src/mailbox/rights.js";
import { setAcl } from "../../../src/service/acl/set.js";
import { setMembership } from "../../../src/service/directory/memberships.js";
import { BIN } from "../../support/mailrights.js";
import { launch, until } from "../../support/processes.js";
import { fill, SYSTEM } from "../../support/service.js";
import { describeServers, myRights, startPair } from "./pair.js";

describeServers("mailrights sync --follow", (kind) => {
  let pair;
  let follower;
  const has = (user, rights, mailbox = "Team") => until(async () => (await pair.rightsThere(user, mailbox)) === rights);
  beforeAll(async () => {
    pair = await startPair(kind, {
      users: ["alice", "bob", "carol"],
      files: { "site.toml": "[acl]\n" },
      options: { policy: { maps: ["site.toml"] } },
      mailboxes: { Team: { alice: "lr", bob: "lr", "group:staff": "lrs" } },
      groups: { staff: ["carol"] },
      // Nothing below may wait for a full pass.
      target: { interval: "1h" },
    });
    const ready = (output) => output().includes('"checked"');
    const args = [BIN, "sync", pair.name, "--follow", "--json"];
    follower = await launch(process.execPath, args, { dir: pair.dir, env: pair.env, ready });
  });
  afterAll(async () => {
    await follower?.kill("SIGKILL");
    await pair?.close();
  });

  test("a revocation by another process ends a session that is open", async () => {
    await pair.session("bob", async (client) => {
      const rights = () => myRights(client, pair.nameFor("bob", "Team"));
      expect(await rights()).toBe("lr");
      await fill(pair.service, { mailboxes: { Team: { alice: "lr", "group:staff": "lrs" } } });
      await client.closed();
      await has("bob", "");
    });
  });

  test("so does leaving a group", async () => {
    const client = await pair.server.login("carol");
    const rights = () => myRights(client, pair.nameFor("carol", "Team"));
    expect(await rights()).toBe("lrs");
    await setMembership(pair.service, SYSTEM, { group: "group:staff", members: ["carol"], present: false });
    await client.closed();
    await has("carol", "");
  });

  test("the end of a grant and of a membership is pushed when it comes", async () => {
    const give = async (until) => {
      await setAcl(pair.service, SYSTEM, "Team", { identifier: "bob", mode: "set", rights: LOOKUP | READ, until });
      await setMembership(pair.service, SYSTEM, { group: "group:staff", members: ["carol"], present: true, until });
    };
    // A session that asks just as it is ended gets no answer.
    const soonHas = (user, rights) =>
      until(async () => (await pair.rightsThere(user, "Team").catch(() => {})) === rights);
    await give(Date.now() + 3_600_000);
    await Promise.all([soonHas("bob", "lr"), soonHas("carol", "lrs")]);
    await give(Date.now() + 1000);
    await Promise.all([soonHas("bob", ""), soonHas("carol", "")]);
  });

  test("a new mailbox is made there, and SIGHUP brings a new policy", async () => {
    await fill(pair.service, { mailboxes: { News: { alice: "lr" } } });
    await has("alice", "lr", "News");
    writeFileSync(join(pair.dir, "site.toml"), '[[acl.mailbox]]\nallow = false\nprivileges = ["r"]\nidentity.Any = {}');
    follower.child.kill("SIGHUP");
    await has("alice", "l", "News");
  });

  test("only a dry run works beside it, and SIGTERM ends it", async () => {
    expect(await pair.cli("sync", pair.name)).toMatchObject({ status: 3, stderr: expect.stringContaining("Another") });
    expect(await pair.cli("sync", pair.name, "--dry-run")).toMatchObject({ status: 0, stderr: "" });
    expect(await follower.kill()).toBe(0);
    const { status, stdout } = await pair.cli("sync", pair.name, "--json");
    expect([status, JSON.parse(stdout).findings]).toEqual([0, []]);
  });
});
