// A week's tasks, each by the lines of docs/daily-work.md.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { afterAll, beforeAll, expect, test } from "vitest";
import { example } from "../support/docs.js";
import { BIN, startMailrights } from "../support/mailrights.js";
import { run } from "../support/processes.js";
import { fill, openFolder } from "../support/service.js";

const staff = Array.from({ length: 60 }, (_, i) => `u${i}`);
const inboxes = ["anna", "otto", ...staff].flatMap((user) =>
  ["", "/Sent"].map((below) => [`user/${user}${below}`, { [user]: "lrswipkxtean", anyone: "p" }]),
);

let site;
beforeAll(async () => {
  site = await startMailrights({
    users: ["anna", "ben", "otto", "nina"],
    options: { altnamespace: false, unixhierarchysep: true, defaultacl: "" },
  });
  const service = await openFolder(site);
  const mailboxes = {
    ...Object.fromEntries(inboxes),
    Finance: { "group:finance": "lrs" },
    "Finance/2026": { "group:finance": "lrs" },
  };
  await fill(service, { mailboxes, groups: { finance: ["otto"] } });
  await service.close();
});
afterAll(() => site.stop());

const shell = (lines, program = "sh") =>
  run(program, ["-ec", `mailrights() { "${process.execPath}" "${BIN}" "$@"; }\n${lines}`], {
    env: { ...site.env, PATH: process.env.PATH },
    cwd: site.dir,
  });
const page = (name) => shell(example("daily-work.md", name));

test("cover ends by itself, though a mail client saves the row again", async () => {
  expect(await page("cover")).toMatchObject({ status: 0 });
  const [anna, ben] = [await site.login("anna"), await site.login("ben")];
  expect([await ben.rights("user/anna/Sent"), await ben.rights("Finance")]).toEqual(["lrsp", "lrs"]);
  await anna.ok("SETACL INBOX ben lrs");
  expect((await site.cli("acl", "get", "user/anna")).stdout).toMatch(/ben +lrs until 20/);
  expect((await site.cli("who", "Fin*")).stdout).toMatch(/Finance\/2026 +ben +lrs until 20/);
  await site.cli("acl", "set", "user/anna", "ben", "read", "--until", "5s");
  await expect.poll(() => ben.rights("user/anna"), { timeout: 20_000 }).toBe("");
});

test("a review has a row for each person and mailbox, and says where it is not complete", async () => {
  expect(await page("review")).toMatchObject({ status: 0 });
  const rows = parse(readFileSync(join(site.dir, "review.csv")), { bom: true, columns: true });
  expect(rows).toContainEqual({
    person: "otto",
    mailbox: "Finance/2026",
    rights: "lrs",
    meaning: "lookup read seen",
    through: "group:finance",
    until: "",
    note: "",
  });
  expect(rows.find((row) => row.person === "ben" && row.mailbox === "Finance").until).toMatch(/^'20/);
  expect(rows.find((row) => row.person === "anyone").note).toMatch(/Not complete/);
});

test("a leaver loses all, keeps the mailboxes, and can be brought back", async () => {
  const { stdout } = await page("leaver");
  const holders = async (mailbox) =>
    JSON.parse((await site.cli("who", mailbox, "--json")).stdout)
      .holders.filter(({ rights }) => rights.includes("r"))
      .map(({ identifier }) => identifier);
  expect([await holders("user/otto/Sent"), await holders("Finance")]).toEqual([["anna"], ["ben"]]);
  await site.cli("revert", /change (\d+)/.exec(stdout)[1]);
  expect(await holders("Finance")).toEqual(["ben", "otto"]);
});

test("drift is listed, and a prune stays inside the file's scope and names what it removes", async () => {
  expect(await page("git")).toMatchObject({ status: 0, stdout: expect.stringContaining("The site matches") });
  await shell(
    "mailrights mailbox create user/anna/New; mailrights mailbox create Stray; mailrights acl set Finance nina read",
  );
  const checked = await site.cli("import", "rights.json", "--check");
  expect(checked).toMatchObject({ status: 1, stdout: expect.stringContaining("Finance: nina lrs -> (none)") });
  const { stdout } = await page("apply");
  expect(stdout.match(/^Removed.*/gm)).toEqual(["Removed Finance: the entry for nina", "Removed Stray: the mailbox"]);
  expect((await site.cli("acl", "get", "user/anna/New")).status).toBe(0);
});

test("long output starts with a summary and is folded, and JSON is whole", async () => {
  const lines = (await site.cli("access", "nina")).stdout.split("\n");
  expect(lines[0]).toMatch(/^125 rows, on 125 mailboxes/);
  expect(lines[2]).toMatch(/^user\/anna \(and 2 below, 122 like it\) +p +anyone/);
  expect(JSON.parse((await site.cli("access", "nina", "--json")).stdout).mailboxes).toHaveLength(125);
});

test("on a terminal, a very wide change asks first", async () => {
  const typing = (answer, more = "") =>
    shell(`echo ${answer} | script -qec '"${process.execPath}" "${BIN}" acl set "user/*" nina l ${more}' /dev/null`);
  expect(await typing("n")).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/125 mailboxes and 1 person\. Go ahead/),
  });
  expect((await site.cli("check", "nina", "user/anna", "l")).status).toBe(1);
  expect((await typing("y")).stdout).toMatch(/Done, as change/);
  expect((await typing("n", "--yes")).status).toBe(0);
});

test("a user with a login and no INBOX gets one, and is listed", async () => {
  const nina = await site.login("nina");
  expect(JSON.stringify(await nina.run("NAMESPACE"))).not.toContain("NAMESPACE NIL");
  await nina.ok("SELECT INBOX");
  await nina.ok("CREATE INBOX/Sent");
  expect((await site.cli("user", "list")).stdout).toMatch(/^ben +yes +no +-\nnina +yes +yes/m);
});

test("bash completes commands and options", async () => {
  const complete = (...words) =>
    `COMP_WORDS=(${words.join(" ")}); COMP_CWORD=${words.length - 1}; _mailrights; echo "\${COMPREPLY[@]}"`;
  const lines = [
    example("daily-work.md", "completion"),
    complete("m", "ide"),
    complete("m", "acl", "set", "M", "--un"),
  ];
  expect((await shell(lines.join("\n"), "bash")).stdout).toBe("identifier\n--until\n");
});
