import { readFileSync } from "node:fs";
import { onTestFinished } from "vitest";
import { plainLetters } from "../../../src/mailbox/rights.js";
import { exportSite } from "../../../src/service/export/export.js";
import { importSource } from "../../../src/service/import/import.js";
import { openSite, SYSTEM } from "../../support/service.js";

export const fixture = (name) => readFileSync(new URL(`../../fixtures/import/${name}`, import.meta.url), "utf8");

/** An open site that closes with the test. `load` imports text, bytes or a list of chunks. */
export async function transferSite(description) {
  const site = await openSite(description);
  onTestFinished(site.close);
  const { service } = site;
  const { mailboxes, memberships } = service.site;
  const lettersOf = ({ entries }) => Object.fromEntries(entries.map((e) => [e.identifier, plainLetters(e.rights)]));
  return {
    ...site,
    load: (content, { actor = SYSTEM, ...options } = {}) =>
      importSource(service, actor, { name: "file", read: () => [content].flat().map((c) => Buffer.from(c)) }, options),
    pull: (server, options) => importSource(service, SYSTEM, { server }, options),
    async save(format = "json", actor = SYSTEM) {
      let text = "";
      for await (const piece of await exportSite(service, actor, format)) text += piece;
      return text;
    },
    acls: () => Object.fromEntries([...mailboxes.all()].map(({ name, acl }) => [name, lettersOf(acl)])),
    groups: () => Object.fromEntries([...memberships.groups()].map((g) => [g, [...memberships.membersOf(g)].sort()])),
  };
}

/** A report's skipped things or warnings, as { what: why }. */
export const reasons = (notes) => Object.fromEntries(notes.map(({ what, why }) => [what, why]));
