// Who a name stands for, when the directory renames, reuses, disables and is rebuilt.
import { copyFileSync, mkdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { ALL_RIGHTS, plainLetters } from "../../../src/mailbox/rights.js";
import { purgeIdentifier, rebindIdentifier } from "../../../src/service/directory/index.js";
import { rightsOf } from "../../../src/service/rights/check.js";
import { DOMAINS } from "../../store/populate.js";
import { makeSite, startMailrights } from "../../support/mailrights.js";
import { describeWith } from "../../support/needs.js";
import { until } from "../../support/processes.js";
import { accessOf, openFolder, openSite, SYSTEM } from "../../support/service.js";
import { group, groupDn, person, SLAPD, startSlapd, userDn } from "../../support/slapd.js";
import { startLdapSite } from "./ldap-site.js";

const ENTRIES = [...["judy", "hank", "tim"].map((uid) => person(uid)), group("Temps", [userDn("tim")])];
const mailboxes = {
  News: { anyone: "lrs", "-judy": "r", "-group:temps": "r" },
  Plans: { hank: "lr", judy: "lr", "group:temps": "l" },
  "user/hank": { hank: "lrswi" },
};
const start = (more) => startLdapSite(ENTRIES, { mailboxes, ...more });

const renameJudy = (slapd) => slapd.rename(userDn("judy"), "uid=judith");
const replace = (entry) => async (slapd) => {
  await slapd.remove(entry.dn);
  await slapd.add(entry);
};
const finding = (kind, identifier, mend) =>
  expect.objectContaining({ kind, identifier, mend: expect.stringContaining(mend) });

describeWith("who a name stands for", SLAPD, () => {
  test("after a rename, negative entries bind and grants wait, until identifier rename", async () => {
    const site = await start();
    await site.edit(renameJudy, (slapd) => slapd.rename(groupDn("Temps"), "cn=Temp Staff"));
    for (const user of ["judith", "tim"]) {
      expect([await site.rights(user, "News"), await site.rights(user, "Plans")]).toEqual(["ls", ""]);
    }
    expect(await site.rights("judy", "Plans")).toBe("");
    expect(await site.pushed("News", "trusted")).toMatchObject({ "-judith": "r", "-group:temp staff": "r" });
    expect(await site.pushed("News", "none")).toMatchObject({ "-judith": "r", "-tim": "r" });
    const { holders } = (await site.admin.get("/api/v1/who", { mailbox: "News" })).body;
    expect(holders).toContainEqual(
      expect.objectContaining({ identifier: "judith", rights: "ls", through: ["anyone", "-judy"] }),
    );
    expect(await site.findings()).toEqual(
      expect.arrayContaining([
        finding("renamed", "-judy", "identifier rename judy judith"),
        finding("renamed", "-group:temps", "identifier rename group:temps 'group:temp staff'"),
      ]),
    );

    expect(await site.cli("identifier", "rename", "judy", "judith")).toMatchObject({ status: 0 });
    expect(await site.cli("identifier", "rename", "group:temps", "group:temp staff")).toMatchObject({ status: 0 });
    expect([await site.rights("judith", "Plans"), await site.rights("tim", "Plans")]).toEqual(["lr", "l"]);
    expect([await site.rights("judith", "News"), await site.rights("tim", "News")]).toEqual(["ls", "ls"]);
    expect(await site.findings()).toEqual([]);
  });

  test("a Deny rule on the old name binds, also after identifier rename", async () => {
    const rule =
      '[[acl."mailbox/*/News"]]\ncriteria = { Identity = { Individual = "judy" } }\nprivileges = ["seen"]\nallow = false\n';
    const site = await start({ files: { "site.toml": rule }, options: { policy: { maps: ["site.toml"] } } });
    await site.edit(renameJudy);
    expect(await site.rights("judith", "News")).toBe("l");
    await site.cli("identifier", "rename", "judy", "judith");
    expect(await site.rights("judith", "News")).toBe("l");
    expect(await site.findings()).toEqual([finding("renamed", "judy", "edited by hand")]);
  });

  test.for(["rebind", "purge"])("someone new under an old name has nothing, until %s", async (verb) => {
    const site = await start();
    const old = await site.login("hank");
    await replace(person("hank"))(site.slapd);
    await expect(site.login("hank")).rejects.toThrow(/identifier rebind hank.*rebind --all.*identifier purge hank/);
    await expect(async () => accessOf(site.service, old)).rejects.toMatchObject({ code: "unauthenticated" });
    expect([await site.rights("hank", "Plans"), await site.rights("hank", "user/hank")]).toEqual(["", ""]);
    expect(await site.pushed("user/hank", "trusted")).toHaveProperty("-hank", plainLetters(ALL_RIGHTS));
    expect(await site.findings()).toEqual([finding("reused-name", "hank", "identifier rebind hank")]);

    expect(await site.cli("identifier", verb, "hank")).toMatchObject({ status: 0 });
    expect((await site.login("hank")).name).toBe("hank");
    expect(await site.rights("hank", "Plans")).toBe(verb === "rebind" ? "lr" : "");
  });

  test("a name that the site no longer has anywhere is free for someone new", async () => {
    const site = await start({ mailboxes: { Plans: { hank: "lr" } } });
    await site.cli("acl", "remove", "Plans", "hank");
    await site.edit(replace(person("hank")));
    expect((await site.login("hank")).name).toBe("hank");
  });

  test("a new group under an old name has none of its grants, and its negative entries bind", async () => {
    const site = await start();
    await site.edit(replace(group("Temps", [userDn("hank")])));
    expect([await site.rights("hank", "News"), await site.rights("tim", "News")]).toEqual(["ls", "lrs"]);
    await site.cli("acl", "remove", "Plans", "hank");
    expect(await site.rights("hank", "Plans")).toBe("");
    expect(await site.pushed("Plans", "trusted")).not.toHaveProperty("group:temps");
    expect((await site.cli("acl", "set", "Plans", "group:temps", "lr")).stdout).toContain(
      "identifier rebind group:temps",
    );
  });

  test("after the directory was rebuilt, one command rebinds all but a name whose entry lives on", async () => {
    const site = await start();
    await site.edit(renameJudy, (slapd) => slapd.add(person("judy")), ...ENTRIES.slice(1).map(replace));
    expect(await site.rights("tim", "Plans")).toBe("");
    expect((await site.http("tim").post("/api/v1/identifiers/rebind", { all: true })).status).toBe(403);
    const { body } = await site.admin.post("/api/v1/identifiers/rebind", { all: true });
    expect(body.notes).toEqual([expect.stringContaining("identifier rename judy judith")]);
    const rights = await Promise.all(["tim", "hank", "judy"].map((user) => site.rights(user, "Plans")));
    expect(rights).toEqual(["l", "lr", ""]);
    expect(await site.cli("revert", String(body.revision))).toMatchObject({ status: 0 });
    expect(await site.rights("hank", "Plans")).toBe("");
  });

  test("with ldap_ids off, a name is all there is", async () => {
    const site = await start({ options: { ldap_ids: false } });
    await site.edit(replace(person("hank")));
    expect(await site.rights("hank", "Plans")).toBe("lr");
  });

  test("a disabled account has no login and no session, and is marked in lists", async () => {
    const site = await start({ mailboxes: { Plans: { tim: "lr" } } });
    const session = await site.login("tim");
    await site.edit((slapd) => slapd.change(userDn("tim"), "add", "shadowExpire", "1"));
    await expect(async () => accessOf(site.service, session)).rejects.toMatchObject({ code: "unauthenticated" });
    await expect(site.login("tim")).rejects.toMatchObject({ code: "unauthenticated" });
    await expect(site.as("tim")).rejects.toMatchObject({ code: "unauthenticated" });
    expect((await site.cli("who", "Plans")).stdout).toMatch(/^tim .*\(disabled\)/m);
    expect((await site.cli("group", "show", "temps")).stdout).toContain("tim (disabled)");
    expect((await site.cli("explain", "tim", "Plans")).stdout).toContain("the account is disabled");
    expect(await site.findings()).toEqual([finding("disabled", "tim", "purge tim --keep-mailboxes")]);
  });

  test("whom the directory lacks has no login, unless the password file has them", async () => {
    const site = await start({ users: ["local"], options: { login: { passwd_file: "logins" } } });
    await expect(site.as("stranger")).rejects.toMatchObject({ code: "unauthenticated" });
    expect((await site.as("local")).name).toBe("local");
  });

  test("a server learns the ids of a store of format 1 when it starts, and hides that in the history", async () => {
    const slapd = await startSlapd([person("alice")]);
    onTestFinished(() => slapd.stop());
    const options = { ...DOMAINS, auth_mech: "pts", pts_module: "ldap", ...slapd.options };
    const folder = makeSite({ options });
    onTestFinished(folder.remove);
    mkdirSync(`${folder.dir}/data`);
    copyFileSync(new URL("../../fixtures/formats/sqlite-1.db", import.meta.url), `${folder.dir}/data/mailrights.db`);
    const history = (await folder.cli("history")).stdout;
    const server = await startMailrights({ options: { ...options, data_dir: `${folder.dir}/data` } });
    onTestFinished(() => server.stop());
    const service = await openFolder(folder);
    onTestFinished(() => service.close());
    await until(() => service.site.bindings.get("alice")?.startsWith("entryUUID:"));
    expect((await folder.cli("history")).stdout).toBe(history);
  });
});

test("a leaver's name has no rights under any mechanism, until the mailboxes go or it is rebound", async () => {
  const site = await openSite({ users: ["hank"], mailboxes: { ...mailboxes, "user/hank/Old": { hank: "lr" } } });
  onTestFinished(() => site.close());
  const { service } = site;
  const rights = () =>
    Promise.all(
      ["News", "Plans", "user/hank/Old"].map(async (name) =>
        plainLetters(await rightsOf(service, SYSTEM, { user: "hank" }, name)),
      ),
    );
  await purgeIdentifier(service, SYSTEM, "hank", { keepMailboxes: true });
  expect(await rights()).toEqual(["", "", ""]);
  await expect(site.as("hank")).rejects.toThrow("hank has left");
  expect((await site.cli("lint")).stdout).toContain("leaver: hank in user/hank");
  await rebindIdentifier(service, SYSTEM, "hank");
  expect(await rights()).toEqual(["lrs", "", "lrswipkxtean"]);

  expect(await site.cli("identifier", "purge", "hank", "--keep-mailboxes")).toMatchObject({ status: 0 });
  expect(await site.cli("mailbox", "rename", "user/hank/Old", "Archive")).toMatchObject({ status: 0 });
  await expect(site.as("hank")).rejects.toThrow("hank has left");
  const { stdout } = await site.cli("mailbox", "delete", "user/hank");
  expect((await site.as("hank")).name).toBe("hank");
  expect(await rightsOf(service, SYSTEM, { user: "hank" }, "Archive")).toBe(0);
  await site.cli("revert", /change (\d+)/.exec(stdout)[1]);
  await expect(site.as("hank")).rejects.toThrow("hank has left");
});
