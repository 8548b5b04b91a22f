import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { parseEntryRights } from "../../src/mailbox/written-rights.js";
import { setAcls } from "../../src/service/acl/set.js";
import { rightsOf } from "../../src/service/rights/check.js";
import { openSite, SYSTEM } from "../support/service.js";

export const DOMAINS = { virtdomains: true, defaultdomain: "home.test", admins: ["admin", "boss@a.test"] };
export const AUDITOR = "audra:{PLAIN}pw::::::role=auditor";

export const VPN_ONLY = `
[[acl."mailbox/*/Finance"]]
allow = false
privileges = ["read"]
criteria.Not = { Identity = { MachineSet = ["10.8.0.0/16"] } }
`;

/** A site that closes with the test. `policy` is the text of its one map. */
export async function siteWith({ policy, ...description }) {
  const mapped = policy && {
    options: { ...description.options, policy: { maps: ["site.toml"] } },
    files: { ...description.files, "site.toml": policy },
  };
  const site = await openSite({ ...description, ...mapped });
  onTestFinished(() => site.close());
  const { service } = site;
  return {
    ...site,
    as: (user) => site.as(user, { protocol: "http" }),
    /** Every mailbox's ACL, in the form that `fill` takes. */
    acls: () =>
      Object.fromEntries(
        Array.from(service.site.mailboxes.all(), ({ name, acl }) => [
          name,
          Object.fromEntries(
            acl.entries.map(({ identifier, rights }) => [identifier, service.notation.format(rights)]),
          ),
        ]),
      ),
    members: (group) => [...service.site.memberships.membersOf(group)].sort(),
    rights: async (user, mailbox, ip) =>
      service.notation.format(await rightsOf(service, SYSTEM, { user, ip }, mailbox)),
    set: (mailbox, identifier, rights, { actor = SYSTEM, recursive, ...options } = {}) =>
      setAcls(
        service,
        actor,
        { mailbox, recursive },
        [{ identifier, ...parseEntryRights(service.notation, rights) }],
        options,
      ),
  };
}

export const refusal = async (work) => {
  try {
    await work;
  } catch (error) {
    return `${error.code}: ${error.message}`;
  }
  return "not refused";
};

const PEOPLE_MODULE = fileURLToPath(new URL("../../contrib/pts-module/people.mjs", import.meta.url));
export const directorySite = (mailboxes, module = PEOPLE_MODULE, files = {}) =>
  siteWith({
    options: { auth_mech: "pts", pts_module: module, pts: { options: { file: "people.json" } } },
    files: { "people.json": JSON.stringify({ admin: { groups: [] }, bob: { groups: ["staff"] } }), ...files },
    mailboxes,
  });
