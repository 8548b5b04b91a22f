import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { lint } from "../../../src/service/lint/lint.js";
import { createMailbox } from "../../../src/service/mailboxes/create.js";
import { who } from "../../../src/service/rights/who.js";
import { SYSTEM } from "../../support/service.js";
import { DOMAINS, directorySite, refusal, siteWith, VPN_ONLY } from "../site.js";

describe("lint", () => {
  const found = async (service, options) =>
    (await lint(service, SYSTEM, options)).map(({ kind, identifier, places }) => `${kind} ${identifier} ${places}`);

  test("finds each kind of fault, and nothing in a sound ACL", async () => {
    const { service } = await siteWith({
      options: DOMAINS,
      users: ["alice", "bob", "carol", "eve@a.test"],
      groups: { staff: ["alice", "bob", "left"], shell: ["group:void"], "far@a.test": ["eve@a.test"] },
      policy: `${VPN_ONLY}\n[[acl."mailbox/*/Sealed"]]\nallow = false\nprivileges = ["read"]\nidentity.Any = {}\n`,
      mailboxes: {
        Finance: { "group:staff": "lrw", "-bob": "w", carol: "r", anyone: "p" },
        "user/alice": { alice: "lrswipkxtea", anyone: "p", bob: "lr" },
        "user/bob": { bob: "lrswipkxtea", anyone: "lr" },
        "Team@a.test": { admin: "lr", "eve@a.test": "lr" },
        Names: { Bob: "lr", left: "lr", "group:shell": "lr", "-group:typo": "r" },
        Foreign: { "eve@a.test": "lr", "group:far@a.test": "lr" },
        Idle: { bob: "r", "-bob": "r", "-carol": "x", anyone: "l", alice: "l" },
        Sealed: { carol: "r" },
      },
    });
    await createMailbox(service, SYSTEM, "user/alice/Private");
    expect(await found(service)).toEqual([
      "open-personal anyone user/bob",
      "unknown-negative -group:typo Names",
      "outdated-spelling Bob Names",
      "no-login left Names,group:staff",
      "copied-inbox-acl bob user/alice/Private",
      "empty-group group:shell Names",
      "cross-domain eve@a.test Foreign",
      "cross-domain group:far@a.test Foreign",
      "no-effect -carol Idle",
      "no-effect alice Idle",
      "no-effect bob Idle",
      "no-effect carol Sealed",
    ]);
    expect(await found(service, { ignore: ["no-effect"] })).toHaveLength(8);
  });

  test("finds what the directory no longer has, and fails if the directory is down", async () => {
    const { service, dir } = await directorySite({
      m: { bob: "lr", gone: "lr", "group:old": "lr", "-group:older": "r" },
    });
    expect(await found(service)).toEqual([
      "unknown-negative -group:older m",
      "unknown-identifier gone m",
      "unknown-identifier group:old m",
    ]);
    writeFileSync(join(dir, "people.json"), "{");
    service.mechanism.flush();
    expect(await refusal(lint(service, SYSTEM))).toMatch(/^unavailable/);
    expect(await refusal(who(service, SYSTEM, "m"))).toMatch(/^unavailable/);
  });
});
