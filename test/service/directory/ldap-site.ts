// A site on a slapd of its own, served over HTTP in this process.
import { onTestFinished } from "vitest";
import { ALL_RIGHTS, plainLetters } from "../../../src/mailbox/rights.js";
import { signInWithPassword } from "../../../src/service/auth/sign-in.js";
import { rightsOf } from "../../../src/service/rights/check.js";
import { Flattener } from "../../../src/service/sync/flatten/flatten.js";
import { startHttp } from "../../support/http.js";
import { SYSTEM } from "../../support/service.js";
import { person, startSlapd } from "../../support/slapd.js";

export async function startLdapSite(entries, { options, settings, ...description } = {}) {
  const slapd = await startSlapd([person("admin"), ...entries], { settings });
  onTestFinished(() => slapd.stop());
  const ldap = { auth_mech: "pts", pts_module: "ldap", ldap_member_method: "filter", login: { sources: ["ldap"] } };
  const site = await startHttp({ ...description, options: { ...ldap, defaultacl: "", ...slapd.options, ...options } });
  onTestFinished(() => site.close());
  const { service } = site;
  await service.site.bindings.learning;
  const admin = site.http("admin");
  return {
    ...site,
    slapd,
    admin,
    /** Makes changes to the directory, and lets the site see them. */
    async edit(...changes) {
      await service.site.bindings.learning;
      for (const change of changes) await change(slapd);
      service.mechanism.flush();
    },
    login: (user) => signInWithPassword(service, user, "pw", { peer: { address: "127.0.0.1", protocol: "imap" } }),
    rights: async (user, mailbox) => plainLetters(await rightsOf(service, SYSTEM, { user }, mailbox)),
    /** The entries that a sync gives a server, as { identifier: letters }. */
    async pushed(mailbox, groups) {
      const flattener = await Flattener.open(service, SYSTEM, { rights: ALL_RIGHTS, groups, admins: true });
      const { entries } = await flattener.aclOf(service.site.mailboxes.get(mailbox));
      return Object.fromEntries(entries.map(({ identifier, rights }) => [identifier, plainLetters(rights)]));
    },
    findings: async () => (await admin.get("/api/v1/lint")).body.findings,
    searches: () => slapd.log().match(/ SRCH base=/g)?.length ?? 0,
  };
}
