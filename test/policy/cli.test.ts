import { stringify } from "smol-toml";
import { describe, expect, test } from "vitest";
import { share, siteFor, start } from "./server.js";
import { rule } from "./site.js";

const withMap = (map, { options, files, ...more } = {}) => ({
  ...more,
  options: { policy: { maps: ["site.toml"] }, ...options },
  files: { "site.toml": map, ...files },
});

describe("policy check", () => {
  test("lists every error of a broken map, and exits with 1", async () => {
    const { cli, dir } = siteFor(withMap(rule("mailbox/*/INBOX", "r") + rule("mailbox", "raed")));
    const { status, stdout } = await cli("policy", "check");
    expect([status, ...stdout.replaceAll(dir, "").trimEnd().split("\n")]).toEqual([
      1,
      expect.stringMatching(/^error: \/site.toml:1: .*a user's INBOX is written user\/NAME/),
      'error: /site.toml:5: "mailbox", rule 1: "raed" is not a right. Did you mean "read"?',
    ]);
  });

  test("gives each warning once, as JSON too", async () => {
    const { cli } = siteFor(
      withMap(rule("mailboxes", "r") + rule("mailbox", "r").repeat(2) + rule("service", "PROXY")),
    );
    const { status, stdout, stderr } = await cli("policy", "check", "--json");
    const warnings = ['Did you mean "mailbox"?', "shadowed for read", "replaces the built-in ACL"];
    expect([status, stderr, JSON.parse(stdout)]).toEqual([
      1,
      "",
      { errors: [], warnings: warnings.map((each) => expect.stringContaining(each)) },
    ]);
  });

  test("leaves a fault elsewhere in the config as misuse", async () => {
    const { cli } = siteFor({ options: { admins: ["anyone"] } });
    expect(await cli("policy", "check")).toMatchObject({ status: 2, stdout: "" });
  });

  test("warns of paths that nearly match a mailbox, and of groups without members", async () => {
    const paths = [
      "Finance/2026",
      "Finance/2027",
      "finance/2026",
      "Shared Folders/Finance",
      "Finance.2026",
      "Other Users/bob",
    ];
    const map =
      paths.map((path) => rule(`mailbox/*/${path}`, "r")).join("") + rule("mailbox", "w", 'identity.Group = "temps"');
    const site = await start(withMap(map));
    await share(site, { "Finance/2026": "", "user/bob": "" });
    const { warnings } = JSON.parse((await site.cli("policy", "check", "--json")).stdout);
    expect(warnings.map((each) => each.replace(/.*rule 1 of /, ""))).toEqual([
      '"mailbox/*/finance/2026": no mailbox has this path. Did you mean "Finance/2026"?',
      '"mailbox/*/Shared Folders/Finance": no mailbox has this path. Did you mean "Finance"?',
      '"mailbox/*/Finance.2026": no mailbox has this path. Did you mean "Finance/2026"?',
      '"mailbox/*/Other Users/bob": no mailbox has this path. Did you mean "user/bob"?',
      '"mailbox": "group:temps" has no members.',
    ]);
  });

  test("warns of a listener that the config does not have", async () => {
    const map = rule("http_listener/127.0.0.1:8143", "PUT") + rule("http_listener/0.0.0.0:8143", "PUT");
    const { cli } = siteFor(withMap(map, { options: { http: { listen: "127.0.0.1:8143" } } }));
    expect((await cli("policy", "check")).stdout).toMatch(
      /^warning: .*0.0.0.0:8143.* Did you mean "127.0.0.1:8143"\?\n$/,
    );
  });

  test("warns of a domain that nearly matches one of the site's", async () => {
    const map = ["example.org", "exmaple.org", "planned.example"]
      .map((domain) => rule(`mailbox/${domain}`, "r"))
      .join("");
    const site = await start(withMap(map, { options: { virtdomains: "userid" } }));
    await share(site, { "Finance@example.org": "" });
    expect((await site.cli("policy", "check")).stdout).toMatch(/^warning: .*exmaple.* Did you mean "example.org"\?\n$/);
  });

  test("warns of a group that the mechanism does not know", async () => {
    const map = ["staff", "stafff"].map((group) => rule("mailbox", "r", `identity.Group = "${group}"`)).join("");
    const { cli } = siteFor(withMap(map, { options: { auth_mech: "unix" }, unixGroups: ["staff:x:50:bob"] }));
    expect((await cli("policy", "check")).stdout).toMatch(
      /^warning: .*rule 2 of "mailbox": there is no "group:stafff" in .*\n$/,
    );
  });
});

describe("policy test", () => {
  const MAP = [
    rule("mailbox/*/Finance", "r", 'identity.Group = "temps"'),
    rule("printer", "print", 'identity.Individual = "token:kiosk"', true),
    rule("service/example.org", "GROUP_READ", 'identity.Individual = "bob"', true),
  ].join("");
  const described = (table) =>
    withMap(MAP, { options: { virtdomains: "userid" }, files: { "t.toml": stringify({ test: table }) } });

  test("decides on stored mailboxes, permissions and other resources", async () => {
    const site = await start(
      described([
        { user: "Bob", mailbox: "Finance", allow: ["l", "read"], deny: ["d", "MAILBOX_ADMIN"] },
        { user: "bob", groups: ["temps"], mailbox: "Finance", deny: ["read"] },
        { user: "eve@example.org", mailbox: "Finance", acl: { anyone: "lr" }, deny: ["l"] },
        { user: "admin", resource: "service", allow: ["POLICY_RELOAD"] },
        { user: "bob", resource: "service/example.org", allow: ["GROUP_READ"], deny: ["GROUP_WRITE"] },
        { user: "bob", resource: "service/internal", deny: ["GROUP_READ"] },
        { user: "token:kiosk", resource: "printer/hall", allow: ["print"], deny: ["scan"] },
        { user: "anonymous", resource: "http_listener/*/metrics", deny: ["GET"] },
      ]),
    );
    await share(site, { Finance: "bob lr" });
    expect(await site.cli("policy", "test", "t.toml")).toMatchObject({ status: 0, stdout: "14 passed, 0 failed.\n" });
  });

  test("shows each failure with its line and its reason", async () => {
    const row = {
      user: "bob",
      groups: ["temps"],
      mailbox: "Finance",
      acl: { bob: "lrs" },
      allow: ["s", "r", "w"],
      deny: ["l"],
    };
    const { cli, dir } = siteFor(described([row]));
    const { status, stdout } = await cli("policy", "test", "t.toml");
    expect([status, ...stdout.replaceAll(dir, "").trimEnd().split("\n")]).toEqual([
      1,
      "t.toml:1: read on Finance for bob should be allowed, but is denied: /site.toml, rule 1 (mailbox/*/Finance)",
      "t.toml:1: write on Finance for bob should be allowed, but is denied: no rule matches",
      "t.toml:1: lookup on Finance for bob should be denied, but is allowed: bob lrs (mailbox ACL)",
      "1 passed, 3 failed.",
    ]);
    const { passed, failures } = JSON.parse((await cli("policy", "test", "t.toml", "--json")).stdout);
    expect([passed, failures.map(({ privilege }) => privilege)]).toEqual([1, ["read", "write", "lookup"]]);
  });

  test.each([
    [{ mailbox: "Finanse", deny: ["r"] }, 'there is no mailbox "Finanse"'],
    [{ mailbox: "Finance", acl: {}, deny: ["raed"] }, 'Did you mean "read"?'],
    [{ mailbox: "Finance", acl: {}, denny: ["r"] }, 'Did you mean "deny"?'],
    [{ mailbox: "Finance", acl: {} }, "list a privilege"],
    [{ resource: "services", deny: ["LOGIN"] }, 'Did you mean "service"?'],
    [{ resource: "mailbox/*/Finance", deny: ["r"] }, 'write mailbox = "NAME"'],
    [{ resource: "service", ip: "10.1", deny: ["PROXY"] }, "is not an IP address"],
    [{ resource: "service", groups: ["group:temps"], deny: ["PROXY"] }, 'without "group:"'],
  ])("%j cannot pass by accident", async (row, reason) => {
    const { status, stderr } = await siteFor(described([{ user: "bob", ...row }])).cli("policy", "test", "t.toml");
    expect([status, stderr]).toEqual([2, expect.stringMatching(/t\.toml:\d+: /)]);
    expect(stderr).toContain(reason);
  });
});
