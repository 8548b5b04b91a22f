import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { Acl } from "../../../src/mailbox/acl.js";
import { fromPlainLetters, plainLetters, privilegesOf } from "../../../src/mailbox/rights.js";
import { actorFor } from "../../../src/service/access/subjects.js";
import { accessOf, openSite } from "../../support/service.js";

const GROUPS = { alice: ["staff"], bob: ["sales", "staff"], carol: [], admin: ["sales", "staff"], anonymous: [] };
const LETTERS = [..."lrswipkxtean05"];

const entries = fc.dictionary(
  fc
    .tuple(fc.constantFrom("", "-"), fc.constantFrom(...Object.keys(GROUPS), "anyone", "group:staff", "group:sales"))
    .map((parts) => parts.join("")),
  fc.subarray(LETTERS).map((some) => some.join("")),
);

/** RFC 4314 section 2, written out with no use of the engine. */
function expectedRights(user, owner, acl, impliesWrite) {
  const mine = ["anyone", user, ...GROUPS[user].map((group) => `group:${group}`)];
  let granted = mine.map((identifier) => acl[identifier] ?? "").join("");
  if (impliesWrite && granted.includes("a")) granted += "switen";
  const barred = mine.map((identifier) => acl[`-${identifier}`] ?? "").join("");
  const implicit = (user === owner ? "lkxan" : "") + (user === "admin" ? "la" : "");
  return LETTERS.filter((each) => implicit.includes(each) || (granted.includes(each) && !barred.includes(each))).join(
    "",
  );
}

test.each([false, true])(
  "the projection gives grants minus negatives, plus implicit rights (acl_admin_implies_write: %s)",
  async (impliesWrite) => {
    const { service, close } = await openSite({
      options: { acl_admin_implies_write: impliesWrite },
      groups: { staff: ["alice", "group:sales"], sales: ["bob", "admin"] },
    });
    onTestFinished(close);
    const { names } = service;
    const users = fc.constantFrom(...Object.keys(GROUPS));
    fc.assert(
      fc.property(users, fc.constantFrom("Shared", "user/alice/x", "user/admin"), entries, (user, name, written) => {
        const parsed = Object.entries(written).map(([identifier, each]) => ({
          identifier,
          rights: fromPlainLetters(each),
        }));
        const mailbox = { ...names.parse(name), acl: Acl.of(parsed) };
        const access = accessOf(service, actorFor(service, { user }));
        const expected = expectedRights(user, mailbox.owner, written, impliesWrite);
        const allows = (letter) =>
          access.explainRight(mailbox, privilegesOf(fromPlainLetters(letter))[0]).decision.outcome === "allowed";
        expect(LETTERS.filter(allows).join("")).toBe(expected);
        expect(plainLetters(access.rights(mailbox))).toBe(expected);
      }),
      { numRuns: 1500 },
    );
  },
);

test("a decision names its rule, that rule's resource, and what was tried before", async () => {
  const { service, close } = await openSite({ mailboxes: { "Finance/2026": { anyone: "lr", "-bob": "r" } } });
  onTestFinished(close);
  const { site } = service;
  const bob = accessOf(service, actorFor(service, { user: "bob" }));
  expect(bob.explainRight(site.mailboxes.get("Finance/2026"), "read").decision).toMatchObject({
    outcome: "denied",
    rule: { access: "Deny", origin: "-bob r" },
    resource: "mailbox ACL",
    considered: [
      "mailbox/internal/Finance/2026",
      "mailbox/internal/Finance",
      "mailbox/internal",
      "mailbox/*/Finance/2026",
      "mailbox/*/Finance",
      "mailbox",
    ],
  });
});

test("a negative entry still holds after the site's spelling has changed", async () => {
  const { service, close } = await openSite({ mailboxes: { Team: { anyone: "lr", "-Bob": "r" } } });
  onTestFinished(close);
  const bob = accessOf(service, actorFor(service, { user: "bob" }));
  expect(plainLetters(bob.rights(service.site.mailboxes.get("Team")))).toBe("l");
});
