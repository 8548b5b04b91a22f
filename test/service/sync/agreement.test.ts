import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { become } from "../../http/random-sites.js";
import { SEED } from "../../support/seed.js";
import { describeServers, OVERRIDES, PLAIN, startPair } from "./pair.js";
import { DESCRIPTION, sites, USERS } from "./sites.js";

const SITES = Number(process.env.SITES ?? 2);

describeServers(
  "after a sync of a random site",
  (kind) => {
    test.each(kind === OVERRIDES[0] ? ["shared", "expand"] : [undefined])(
      "every user has the MYRIGHTS and LIST that mailrights gives (groups: %s)",
      async (groups) => {
        const pair = await startPair(kind, { ...DESCRIPTION, target: groups && { groups } });
        onTestFinished(() => pair.close());
        for (const site of fc.sample(sites(), { seed: SEED, numRuns: SITES })) {
          // Cyrus gives every owner a right of its choice, which the pasted lines make "l".
          if (kind === "Cyrus") site.policy = withOwnersLookup(site.policy, pair.service, site.mailboxes);
          await become(pair, site);
          const { findings } = await pair.sync();
          expect(findings.filter(({ kind }) => kind !== "policy" && kind !== "sessions")).toEqual([]);
          await pair.expectAgreement(USERS, JSON.stringify(site));
          expect((await pair.sync()).actions).toEqual([]);
        }
      },
    );
  },
  ["Cyrus", ...PLAIN.filter((kind) => !kind.endsWith("doveadm")), ...OVERRIDES],
);

function withOwnersLookup(policy, { names }, mailboxes) {
  const all = { ...policy };
  for (const { owner, domain, path } of Object.keys(mailboxes).map((name) => names.parse(name))) {
    const resource = `mailbox/${domain || "a.test"}/${path}`;
    if (owner) all[resource] = [{ allow: true, privileges: ["l"], identity: { Individual: owner } }];
  }
  return all;
}
