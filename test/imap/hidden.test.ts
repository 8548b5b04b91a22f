// Two sites differ only in mailboxes that bob may not see. No answer that he gets may tell them apart.
import fc from "fast-check";
import { expect, test } from "vitest";
import { dispatch } from "../../src/imap/dispatch.js";
import { Decoder } from "../../src/imap/wire/decoder.js";
import { Namespace } from "../../src/mailbox/namespace.js";
import { SEED } from "../support/seed.js";
import { openSite } from "../support/service.js";

const PATHS = ["T", "T/a", "T/a/b", "T/c", "U", "user/alice", "user/alice/a", "user/alice/a/b", "user/carol"];
const PATTERNS = ["*", "%", "%/%", "%/%/%", "%/%/%/%", "*a", "*@*"];

// RFC 4314 lets r, i, k, x and a give a mailbox away, and lets CREATE find a name taken. So those are not in play.
const visibleAcl = fc.constantFrom("l", "lr", "lra", "lrx").map((letters) => ({ bob: letters }));
const hiddenAcl = fc.constantFrom(
  {},
  { anyone: "p" },
  { bob: "swte" },
  { anyone: "lra", "-bob": "lra" },
  { alice: "lra" },
);
const sites = fc.record({
  visible: fc.dictionary(fc.constantFrom(...PATHS), visibleAcl),
  hidden: fc.dictionary(fc.constantFrom(...PATHS), hiddenAcl, { minKeys: 3 }),
});

function commandsOn(name) {
  const simple = ["MYRIGHTS", "GETACL", "SELECT", "EXAMINE", "SUBSCRIBE", "CREATE"].map((verb) => `${verb} "${name}"`);
  return [
    ...simple,
    ...[
      `LISTRIGHTS "${name}" bob`,
      `SETACL "${name}" carol l`,
      `SETACL "${name}" "a*b" l`,
      `DELETEACL "${name}" alice`,
    ],
    ...[`STATUS "${name}" (MESSAGES)`, `LIST "" "${name}"`, `CREATE "${name}/new"`, `RENAME "${name}" "${name}2"`],
  ];
}

async function answers(mailboxes, options, user, commands) {
  const { service, as, close } = await openSite({
    mailboxes,
    options: { virtdomains: "userid", defaultdomain: "a.test", ...options },
  });
  const login = { actor: await as(user), namespace: new Namespace(service, { user, isAdmin: user !== "bob" }) };
  const heard = [];
  const session = { service, login, send: (line) => heard.push(line) };
  for (const command of commands) {
    const args = new Decoder();
    args.reset(` ${command}`, 0, command.length + 1);
    heard.push(`${command}: ${await dispatch(session, args)}`);
  }
  await close();
  return heard;
}

const lists = PATTERNS.flatMap((pattern) => [
  `LIST "" "${pattern}" RETURN (MYRIGHTS SUBSCRIBED)`,
  `LIST (SUBSCRIBED RECURSIVEMATCH) "" "${pattern}"`,
  `LSUB "" "${pattern}"`,
]);
const foreign = Object.fromEntries(PATHS.map((path) => [`${path}@b.test`, { anyone: "lrswipkxtea", bob: "lra" }]));

test("a hidden mailbox answers as one that does not exist", async () => {
  const names = PATHS.map((path) =>
    path.startsWith("user/") ? path.replace("user", "Other Users") : `Shared Folders/${path}`,
  );
  const probes = [...names, ...names.map((name) => `${name}@b.test`)].flatMap(commandsOn);
  const commands = ["NAMESPACE", ...probes, ...lists, ...names.map((name) => `DELETE "${name}"`), ...lists];
  for (const { visible, hidden } of fc.sample(sites, { seed: SEED, numRuns: 15 })) {
    const alone = await answers(visible, {}, "bob", commands);
    expect(await answers({ ...hidden, ...foreign, ...visible }, {}, "bob", commands)).toEqual(alone);
  }
});

test("a domain's admin learns nothing of another domain", async () => {
  const probes = PATHS.flatMap((path) => [
    ...commandsOn(`${path}@b.test`),
    `DELETE ${path}@b.test`,
    `RENAME T ${path}@b.test`,
  ]);
  const commands = [...probes, ...lists, "GETUSERGROUP eve@b.test", "GETUSERGROUP group:g"];
  const [own, options] = [{ "T@c.test": {} }, { admins: ["boss@c.test"] }];
  const alone = await answers(own, options, "boss@c.test", commands);
  expect(await answers({ ...own, ...foreign }, options, "boss@c.test", commands)).toEqual(alone);
  expect(alone.filter((line) => line.includes(": OK") && !/^L(IST|SUB) /.test(line))).toEqual([]);
});
