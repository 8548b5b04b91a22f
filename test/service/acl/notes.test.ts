import { expect, test } from "vitest";
import { purgeIdentifier, setMembership } from "../../../src/service/directory/index.js";
import { createMailbox, renameMailbox } from "../../../src/service/mailboxes/index.js";
import { SYSTEM } from "../../support/service.js";
import { siteWith } from "../site.js";

const crowd = Array.from({ length: 60 }, (_, i) => `u${i}`);
const company = () =>
  siteWith({
    users: ["anna", "ben.costa", "otto"],
    groups: { sales: ["ben.costa"], finance: ["anna"], crowd, all: ["group:sales", "ben.costa"] },
    mailboxes: {
      Board: { anna: "lra", "group:sales": "lr", "-otto": "w", "ben.costa": "l" },
      "user/anna": { anna: "lrswipkxtea" },
      ...Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`Many/${i}`, {}])),
    },
  });

test.each([
  ["Board", "-ben.cotsa", "read", /may bar nobody. Did you mean "ben.costa"/],
  ["Board", "group:finanse", "read", /no members yet. Did you mean "group:finance"/],
  ["Board", "-group:slaes", "r", /bars nobody.*Did you mean "group:sales"/],
  ["Board", "friend@out.test", "p", /never for a sender's address/],
  ["Board", "otto", "read,seen", /Without the lookup right/],
  ["Board", "otto", "lw", /otto does not get w/],
  ["Board", "ben.cotsa", "none", /Nothing was removed.*Did you mean "ben.costa"/],
  ["Board", "group:crowd", "read", /reaches 1 mailbox and 60 people/],
  ["*", "anyone", "all", /opens 102 mailboxes to everyone, which is 4 people today/],
])("%s %s %s gets a note", async (mailbox, identifier, rights, note) => {
  expect((await (await company()).set(mailbox, identifier, rights)).notes).toEqual([expect.stringMatching(note)]);
});

test("a sound change gets none", async () => {
  const site = await company();
  for (const identifier of ["otto", "group:finance", "-ben.costa", "u7"])
    expect((await site.set("Board", identifier, "read")).notes).toEqual([]);
});

test.each([
  ["slaes", "ben.costa", false, /nobody was removed. Did you mean "group:sales"/],
  ["sales", "ben.cotsa", false, /is not in group:sales.*"ben.costa"/],
  ["all", "ben.costa", false, /still in group:all/],
  ["finanse", "anna", true, /new group. Did you mean "group:finance"/],
  ["finance", "oto", true, /Did you mean "otto"/],
])("group %s, %s, present: %s gets a note", async (group, member, present, note) => {
  const { service } = await company();
  const { notes } = await setMembership(service, SYSTEM, { group: `group:${group}`, members: [member], present });
  expect(notes).toEqual([expect.stringMatching(note)]);
});

test("a mailbox that looks like another gets a note, unless it takes its place", async () => {
  const { service } = await company();
  expect((await renameMailbox(service, SYSTEM, "Board", "BOARD")).notes).toEqual([]);
  expect((await createMailbox(service, SYSTEM, "board/2030")).notes).toEqual([expect.stringMatching(/than BOARD/)]);
});

test("a purge of nobody gets a note", async () => {
  const { notes } = await purgeIdentifier((await company()).service, SYSTEM, "ben.cotsa");
  expect(notes).toEqual([expect.stringMatching(/Did you mean "ben.costa"/)]);
});

test("a user's notes tell of no name and no number that they could not read", async () => {
  const site = await company();
  const notes = async (...args) => (await site.set(...args, { actor: await site.as("anna"), dryRun: true })).notes;
  for (const identifier of ["otto", "oto", "group:crowd", "group:crwod"])
    expect(await notes("user/anna", identifier, "read")).toEqual([]);
  expect(await notes("user/anna", "anyone", "read")).toEqual([
    "This is a wide change: it opens 1 mailbox to everyone.",
  ]);
  expect(await notes("Board", "-ben.cotsa", "r")).toEqual([expect.stringMatching(/Did you mean "ben.costa"/)]);
});
