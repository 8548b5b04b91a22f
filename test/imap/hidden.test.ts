// Two sites differ only in mailboxes that bob may not see. No answer that he gets may tell them apart.
import fc from "fast-check";
import { expect, test } from "vitest";
import { COMMANDS } from "../../src/imap/commands/table.js";
import { dispatch } from "../../src/imap/dispatch.js";
import { Decoder } from "../../src/imap/wire/decoder.js";
import { Namespace } from "../../src/mailbox/namespace.js";
import { isAdministrator } from "../../src/service/auth/self.js";
import { signIn } from "../../src/service/auth/sign-in.js";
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

/** How to try each command of the table on a mailbox. Those after SELECT run with it selected, if it can be. */
const TRIES = {
  SELECT: ['"$"'],
  ...{ FETCH: ["1 FLAGS"], SEARCH: ["ALL"], STORE: ["1 FLAGS ()"], COPY: ['1 "$"'], UID: ["SEARCH ALL"] },
  ...{ CHECK: [""], EXPUNGE: [""], CLOSE: [""], EXAMINE: ['"$"'], UNSELECT: [""] },
  ...{ MYRIGHTS: ['"$"'], GETACL: ['"$"'], LISTRIGHTS: ['"$" bob', '"$" group:secret'], DELETEACL: ['"$" alice'] },
  SETACL: ['"$" carol l', '"$" "a*b" l', '"$" -group:secret r', '"$" secret r'],
  ...{ STATUS: ['"$" (MESSAGES)'], APPEND: ['"$" x'], LIST: ['"" "$"'], SUBSCRIBE: ['"$"'], LSUB: ['"" "$"'] },
  ...{ CREATE: ['"$"', '"$/new"'], RENAME: ['"$" "$2"'], UNSUBSCRIBE: ['"$2"'] },
  // Tried last, since it takes the mailbox away.
  DELETE: [],
  ...{
    GETUSERGROUP: ["zed@a.test", "group:secret"],
    SETUSERGROUP: ["zed group:secret"],
    UNSETUSERGROUP: ["zed group:secret"],
  },
};
/** They take no name. */
const NAMELESS = ["CAPABILITY", "NOOP", "ID", "LOGOUT", "STARTTLS", "LOGIN", "AUTHENTICATE", "NAMESPACE"];

function commandsOn(name) {
  return Object.entries(TRIES).flatMap(([verb, tries]) =>
    tries.map((each) => `${verb} ${each.replaceAll("$", name)}`.trim()),
  );
}

test("every command of the table is tried", () => {
  expect([...Object.keys(TRIES), ...NAMELESS].sort()).toEqual([...COMMANDS.keys()].sort());
});

const LOGINS = ["clerk:{PLAIN}pw::::::role=admin role_subtree=U", "px:{PLAIN}pw::::::role=proxy"];

const SECRET = { secret: ["zed"] };
async function answers({ mailboxes, groups }, options, { user, authzid }, commands) {
  const { service, close } = await openSite({
    ...{ mailboxes, groups, logins: LOGINS },
    options: { virtdomains: "userid", defaultdomain: "a.test", ...options },
  });
  const actor = await signIn(
    service,
    { user, source: "test" },
    { peer: { address: "127.0.0.1", protocol: "imap" }, authzid },
  );
  const viewer = { user: actor.name, isAdmin: await isAdministrator(service, actor) };
  const login = { actor, namespace: new Namespace(service, viewer) };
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
const barringClerk = (mailboxes) =>
  Object.fromEntries(Object.entries(mailboxes).map(([name, acl]) => [name, { ...acl, "-clerk": "lra" }]));
const foreign = Object.fromEntries(PATHS.map((path) => [`${path}@b.test`, { anyone: "lrswipkxtea", bob: "lra" }]));

test.each([
  ["a user", { user: "bob" }],
  ["a proxy", { user: "px", authzid: "bob" }],
  ["a subtree's admin", { user: "clerk" }],
])("to %s, a hidden mailbox answers as one that does not exist", async (_, caller) => {
  const names = PATHS.map((path) =>
    path.startsWith("user/") ? path.replace("user", "Other Users") : `Shared Folders/${path}`,
  );
  const probes = [...names, ...names.map((name) => `${name}@b.test`)].flatMap(commandsOn);
  const commands = ["NAMESPACE", ...probes, ...lists, ...names.map((name) => `DELETE "${name}"`), ...lists];
  for (const { visible, hidden } of fc.sample(sites, { seed: SEED, numRuns: 15 })) {
    // All of U is the subtree's admin's to see.
    const { U, ...others } = hidden;
    const shown = { ...(caller.user === "clerk" && U && { U }), ...visible };
    const alone = await answers({ mailboxes: shown }, {}, caller, commands);
    const mailboxes = { ...(caller.user === "clerk" ? barringClerk(others) : hidden), ...foreign, ...shown };
    expect(await answers({ mailboxes, groups: SECRET }, {}, caller, commands)).toEqual(alone);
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
  const boss = { user: "boss@c.test" };
  const alone = await answers({ mailboxes: own }, options, boss, commands);
  expect(await answers({ mailboxes: { ...own, ...foreign }, groups: SECRET }, options, boss, commands)).toEqual(alone);
  expect(alone.filter((line) => line.includes(": OK") && !/^(LIST|LSUB|UNSUBSCRIBE) /.test(line))).toEqual([]);
});
