// Debian's Postfix and the built server, each set up with the lines of docs/postfix.md.
import { parse } from "smol-toml";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { example, transcript } from "../support/docs.js";
import { BIN, makeSite, serve } from "../support/mailrights.js";
import { describeWith } from "../support/needs.js";
import { POSTFIX, startPostfix } from "../support/postfix.js";
import { freePort, run, until } from "../support/processes.js";
import { fill, openFolder } from "../support/service.js";
import { group, person, SLAPD, startSlapd, userDn, withMemberOf } from "../support/slapd.js";

const MAILBOXES = { Sales: { "group:Sales": "lrsp" }, Info: { anyone: "p" }, "Finance/2026": { alice: "p" } };
const SALES = "sales@example.org";
const REFUSED = /^550 5\.7\.1 <.*>: Recipient address rejected: No such mailbox, or you may not post to it$/;

/** The page's blocks, with free ports in place of its own. */
async function pageOnFreePorts() {
  const [policy, maps] = [await freePort(), await freePort()];
  return (name) => example("postfix.md", name).replace(/1014[34]/g, (port) => (port === "10143" ? policy : maps));
}

async function startSite(config, { options, groups, mailboxes = MAILBOXES }) {
  const domains = { virtdomains: "userid", defaultdomain: "example.org" };
  const site = makeSite({ options: { ...domains, ...options, ...parse(config) } });
  const service = await openFolder(site);
  await fill(service, { mailboxes, groups });
  await service.close();
  site.server = await serve(site);
  site.stop = () => site.server.kill().then(site.remove);
  return site;
}

const OFFICE_ONLY = `[[acl."mailbox/*/Finance"]]
allow = false
privileges = ["post"]
criteria.Not = { Identity = { MachineSet = ["10.1.0.0/16", "2001:db8::/32"] } }`;

describeWith("Postfix", POSTFIX, postfixSuite, { root: true });

function postfixSuite() {
  let page, site, postfix;
  const users = ["alice", "bob", "mallory", "alice@example.net"];
  const groups = { Sales: ["alice", "bob"] };
  const reply = async (message) => (await postfix.send(message)).reply;

  beforeAll(async () => {
    page = await pageOnFreePorts();
    site = await startSite(page("mailrights.toml"), {
      groups,
      options: { policy: { maps: [{ key_data: OFFICE_ONLY }] } },
    });
    const settings = ["policy", "senders", "members"].map((name) => page(`main.cf-${name}`)).join("");
    postfix = await startPostfix({ settings, users });
  });
  afterAll(() => Promise.all([postfix?.stop(), site?.stop()]));

  test("a member posts to a shared mailbox, and a stranger gets 550", async () => {
    expect((await postfix.send({ login: "alice", to: SALES })).delivered).toEqual([SALES]);
    for (const login of ["mallory", "alice@example.net", undefined]) {
      expect(await reply({ login, to: SALES })).toMatch(REFUSED);
    }
    for (const to of ["info@example.org", "bob@example.org", "bob+Folder@example.org"]) {
      expect((await postfix.send({ to })).delivered).toEqual([to]);
    }
  });

  test.each([
    ...["SALES+Q3@Example.ORG", '"sales"@example.org', "sales(x)@example.org", "sales"],
    ...["sales@example.org.", "sales%example.org@localhost", "example.org!sales@localhost", "example.org!sales"],
    ...['"sales@example.org"@localhost', "@localhost:sales@example.org", "sales%example.org%localhost@localhost"],
    ...["sales@[127.0.0.1]", "ſales@example.org", "sales%example.org", "sales%example.org.@localhost"],
  ])("%s is no way round", async (to) => {
    expect(await reply({ login: "alice", to })).toMatch(/^250/);
    expect(await reply({ login: "mallory", to })).toMatch(REFUSED);
  });

  test("a folder is reached in the postuser form, from the networks that the policy names", async () => {
    const to = "+Finance/2026@example.org";
    for (const client of ["10.1.0.7", "IPV6:2001:db8::7"]) {
      expect((await postfix.send({ login: "alice", to, client })).delivered).toEqual([to]);
    }
    for (const client of ["10.2.0.7", "[UNAVAILABLE]"]) {
      expect(await reply({ login: "alice", to, client })).toMatch(REFUSED);
    }
    expect(await reply({ to: "+Missing@example.org" })).toMatch(REFUSED);
  });

  test("relaying stays closed", async () => {
    for (const to of ["someone@example.com", "info@example.com", "info%example.com@example.org"]) {
      expect(await reply({ to })).toMatch(/^554 5\.7\.1 .*Relay access denied/);
    }
    expect(await reply({ login: "mallory", to: "someone@example.com" })).toMatch(/^250/);
  });

  test("only the holders of the right send as the mailbox", async () => {
    const to = "bob@example.org";
    expect(await reply({ login: "alice", from: SALES, to })).toMatch(/^553 .*not owned by user alice/);
    expect(await site.cli("acl", "set", "Sales", "alice", "0")).toMatchObject({ status: 0 });
    await until(async () => (await reply({ login: "alice", from: SALES, to })).startsWith("250"));
    for (const from of [SALES, "Sales+x@example.org", "+Sales@example.org", "sales%example.org@localhost"]) {
      expect(await reply({ login: "alice", from, to })).toMatch(/^250/);
      for (const login of ["bob", "alice@example.net", undefined]) {
        expect(await reply({ login, from, to })).toMatch(/^553/);
      }
    }
    expect(await reply({ login: "bob", from: "bob@example.org", to })).toMatch(/^250/);
  });

  test("a shared address takes over no user's own, and a delegate locks no owner out", async () => {
    const page = await pageOnFreePorts();
    const users = ["info-desk", "boss", "ann"];
    const config = `${page("mailrights.toml").replace("{ ", '{ "boss@example.org" = "user/boss", ')}recipient_delimiter = "+-"\n`;
    const mailboxes = { Info: { ann: "p0" }, "user/info-desk": {}, "user/boss": { ann: "0" } };
    const site = await startSite(config, { mailboxes });
    onTestFinished(site.stop);
    const own = `inline:{ ${users.map((user) => `${user}@example.org=${user}@example.org`).join(", ")}, info@example.org=ann@example.org }`;
    const outcomes = async (settings) => {
      const postfix = await startPostfix({ settings, users, delimiter: "+-" });
      onTestFinished(postfix.stop);
      const code = async (message) => (await postfix.send({ to: "ann@example.org", ...message })).reply.slice(0, 3);
      const as = (login, from) => code({ login, from: `${from}@example.org` });
      return [
        [await code({ to: "info-desk@example.org" }), await as("info-desk", "info-desk"), await as("ann", "info-desk")],
        [await as("ann", "info-x"), await as("boss", "boss")],
        [await as("ann", "boss"), await code({ to: "info-x@example.org" })],
      ];
    };
    const alike = [
      ["250", "250", "553"],
      ["250", "250"],
    ];
    expect(await outcomes(page("main.cf-senders").replace(/socketmap:\S+/, own))).toEqual([...alike, ["553", "250"]]);
    expect(await outcomes(page("main.cf-policy") + page("main.cf-senders"))).toEqual([...alike, ["250", "550"]]);
  });

  test("a group's address reaches its members", async () => {
    const { delivered } = await postfix.send({ to: "Team@example.org" });
    expect(delivered).toEqual(["alice@example.org", "bob@example.org"]);
  });

  test("the page's commands print what it shows", async () => {
    const page = await pageOnFreePorts();
    const site = await startSite(page("mailrights.toml"), { groups, options: { virtdomains: "off" } });
    onTestFinished(site.stop);
    const env = { ...site.env, ...postfix.env, PATH: `${process.env.PATH}:/usr/sbin` };
    const shell = (line) => run("sh", ["-c", line.replace(/^mailrights/, `"${process.execPath}" "${BIN}"`)], { env });
    expect(await shell(page("grant"))).toMatchObject({ status: 0 });
    for (const { command, output } of ["senders", "members"].flatMap((name) => transcript(page(name)))) {
      expect(await shell(command)).toEqual({ status: 0, stdout: output, stderr: "" });
    }
    const members = page("main.cf-members").match(/socketmap:\S+/)[0];
    expect(await postfix.postmap("nothing", members)).toEqual({ status: 1, stdout: "", stderr: "" });
    expect((await postfix.postmap("x", `${members}x`)).stderr).toContain("There is no such map");
  });

  test("while mailrights is down mail is deferred, and then flows again", async () => {
    await site.server.kill("SIGKILL");
    expect(await reply({ login: "alice", to: SALES })).toMatch(/^451/);
    site.server = await serve(site);
    await until(async () => (await reply({ login: "alice", to: SALES })).startsWith("250"));
  });

  test("the policy service works over a unix socket, and its absence defers", async () => {
    const postfix = await startPostfix({ settings: page("main.cf-unix"), users });
    onTestFinished(postfix.stop);
    const inQueue = (name) => page(name).replace("/var/spool/postfix", postfix.queue);
    expect(await run("sh", ["-c", inQueue("unix-folder").replace("-o mailrights", "-o root")])).toMatchObject({
      status: 0,
    });
    expect((await postfix.send({ login: "alice", to: SALES })).reply).toMatch(/^451 4\.3\.5/);
    const site = await startSite(inQueue("unix.toml"), { groups });
    onTestFinished(site.stop);
    expect((await postfix.send({ login: "alice", to: SALES })).delivered).toEqual([SALES]);
    expect((await postfix.send({ login: "mallory", to: SALES })).reply).toMatch(REFUSED);
  });
}

describeWith("Postfix with groups in LDAP", { ...POSTFIX, ...SLAPD }, ldapSuite, { root: true });

function ldapSuite() {
  test("an outage of the directory gets 4xx, for members and strangers alike", async () => {
    const users = ["alice", "bob", "mallory", "trudy"];
    const entries = [
      ...users.map((uid) => person(uid, uid === "alice" ? { mail: "a.archer@example.org" } : {})),
      group("Sales", ["alice", "bob"].map(userDn)),
    ];
    const slapd = await startSlapd(withMemberOf(entries));
    onTestFinished(() => slapd.stop());
    const page = await pageOnFreePorts();
    const site = await startSite(`${page("mailrights.toml")}address_attribute = "mail"\n`, {
      options: { auth_mech: "pts", pts_module: "ldap", ...slapd.options, ldap_attributes: { mail: "mail" } },
      mailboxes: { Sales: { "group:sales": "p0" } },
    });
    onTestFinished(site.stop);
    const postfix = await startPostfix({ settings: page("main.cf-policy") + page("main.cf-senders"), users });
    onTestFinished(postfix.stop);
    const reply = async (login, more) => (await postfix.send({ login, to: SALES, ...more })).reply;

    expect(await reply("alice")).toMatch(/^250/);
    expect(await reply("mallory")).toMatch(REFUSED);
    await slapd.halt("SIGKILL");
    for (const login of ["bob", "trudy"]) expect(await reply(login)).toMatch(/^450 4\.3\.0 .*try again later$/);
    expect(await reply("bob", { from: SALES, to: "alice@example.org" })).toMatch(/^451/);
    expect(await reply("bob", { to: "alice@example.org" })).toMatch(/^250/);
    await slapd.start();
    await until(async () => (await reply("bob", { from: SALES })).startsWith("250"));
    expect(await reply("trudy")).toMatch(REFUSED);
    expect((await postfix.postmap("sales", page("main.cf-members").match(/socketmap:\S+/)[0])).stdout).toBe(
      "a.archer@example.org,bob\n",
    );
  });
}
