// One check in process, through the package's export, beside CASL with each user's ability built beforehand.
import assert from "node:assert/strict";
import { createMongoAbility, subject } from "@casl/ability";
import { openMailrights } from "mailrights";
import { PRIVILEGES, rightNamed } from "../../src/mailbox/rights.js";
import { openSite } from "../support/service.js";
import { inTurns, rate } from "./load.js";
import { figure, report, times } from "./report.js";
import { distinct, makeBenchSite, randomBelow } from "./site.js";

const RIGHTS = [..."lrswi"];
const nameOf = (letter) => PRIVILEGES[Math.log2(rightNamed(letter))];

export async function library(keep) {
  const { users, groups, groupsOf } = makeBenchSite();
  const below = randomBelow(7);
  const user = () => users[below(users.length)];
  const mailboxes = {};
  for (let i = 0; i < 1000; i++) {
    const granted = [...distinct(6, () => `group:g${below(100)}`), user()];
    mailboxes[`m${i}`] = Object.fromEntries([
      ...granted.map((each) => [each, "lrswi".slice(0, 1 + below(5))]),
      [`-${user()}`, "rw"],
    ]);
  }
  const folder = await openSite({ mailboxes, groups });
  const ours = await openMailrights(folder.config);
  keep({ stop: () => ours.close().then(folder.close) });

  // CASL is given two forms, and the faster counts: rules that list a user's mailboxes, and rules that test the entries.
  const byMailboxes = (name) => {
    const where = (identifiers, letter) => ({
      id: {
        $in: Object.keys(mailboxes).filter((id) => identifiers.some((each) => mailboxes[id][each]?.includes(letter))),
      },
    });
    const rules = (identifiers, inverted) =>
      RIGHTS.map((letter) => ({
        action: nameOf(letter),
        subject: "Mailbox",
        inverted,
        conditions: where(identifiers, letter),
      }));
    return createMongoAbility([
      ...rules([name, ...groupsOf[name].map((each) => `group:${each}`)], false),
      ...rules([`-${name}`], true),
    ]);
  };
  const byEntries = (name) => {
    const mine = [name, ...groupsOf[name].map((each) => `group:${each}`)];
    return createMongoAbility(
      RIGHTS.flatMap((letter) => [
        { action: nameOf(letter), subject: "Mailbox", conditions: { [`granted_${letter}`]: { $in: mine } } },
        { action: nameOf(letter), subject: "Mailbox", inverted: true, conditions: { [`barred_${letter}`]: name } },
      ]),
    );
  };
  const subjectOf = (id) => {
    const holders = (letter, negative) =>
      Object.keys(mailboxes[id]).filter(
        (each) => each.startsWith("-") === negative && mailboxes[id][each].includes(letter),
      );
    const fields = RIGHTS.flatMap((letter) => [
      [`granted_${letter}`, holders(letter, false)],
      [`barred_${letter}`, holders(letter, true).map((each) => each.slice(1))],
    ]);
    return subject("Mailbox", { id, ...Object.fromEntries(fields) });
  };
  const subjects = new Map(Object.keys(mailboxes).map((id) => [id, subjectOf(id)]));
  const forms = [byMailboxes, byEntries].map((make) => new Map(users.map((name) => [name, make(name)])));

  const questions = Array.from({ length: 20_000 }, () => [user(), `m${below(1000)}`, nameOf(RIGHTS[below(5)])]);
  const askOurs = async () => {
    const answers = [];
    for (const [name, mailbox, right] of questions) answers.push(await ours.check(name, mailbox, right));
    return answers;
  };
  const askCasl = forms.map(
    (abilities) => () => questions.map(([name, id, right]) => abilities.get(name).can(right, subjects.get(id))),
  );
  for (const ask of askCasl) assert.deepEqual(ask(), await askOurs());
  const [mine, ...casl] = await inTurns(
    [askOurs, ...askCasl].map((ask) => async () => questions.length * (await rate([ask]))),
  );
  const best = Math.max(...casl);
  report("One check in process", `${figure(mine)}/s`, `CASL ${figure(best)}`, times(mine / best, 5, "CASL"));
}
