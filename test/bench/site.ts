// The benchmark's site. It grows by adding groups with mailboxes, so that a user sees about 1,400 at every size.
import { SEED } from "../support/seed.js";

const GRANTS = ["lr", "lrs", "lrsw", "lrswi", "lrswip"];

/** A seeded source of whole numbers below a bound. */
export function randomBelow(seed = SEED) {
  let state = seed;
  return (bound) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

export function distinct(count, draw) {
  const drawn = new Set();
  while (drawn.size < count) drawn.add(draw());
  return [...drawn];
}

/** 1,000 users, each in 5 groups; each mailbox has three group grants and a negative entry. */
export function makeBenchSite(size = 10_000, nameOf = (i) => `m${i}`) {
  const below = randomBelow();
  const group = () => `g${below(size / 100)}`;
  const users = Array.from({ length: 1000 }, (_, i) => `u${i}`);
  const groupsOf = Object.fromEntries(users.map((user) => [user, distinct(5, group)]));
  const groups = Object.fromEntries(Array.from({ length: size / 100 }, (_, i) => [`g${i}`, []]));
  for (const user of users) for (const each of groupsOf[user]) groups[each].push(user);
  const mailboxes = {};
  for (let i = 0; i < size; i++) {
    const grants = distinct(3, group).map((each) => [`group:${each}`, GRANTS[below(GRANTS.length)]]);
    mailboxes[nameOf(i)] = Object.fromEntries([...grants, [`-${users[below(users.length)]}`, "rw"]]);
  }
  return { users, groups, groupsOf, mailboxes };
}

export function visibleTo({ mailboxes, groupsOf }, user) {
  return Object.keys(mailboxes).filter((name) => groupsOf[user].some((group) => mailboxes[name][`group:${group}`]));
}
