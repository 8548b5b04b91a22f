// Random commands get the same answers from mailrights and from a real Cyrus. The generator stays clear of the
// deliberate differences that docs/imap.md lists; each place where it does says which.
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { CYRUS, startCyrus } from "../support/cyrus.js";
import { quote } from "../support/imap-client.js";
import { startMailrights } from "../support/mailrights.js";
import { describeWith } from "../support/needs.js";
import { SEED } from "../support/seed.js";
import { connections } from "../support/transcript.js";

const STEPS = Number(process.env.STEPS ?? 1200);
const USERS = ["alice", "bob", "carol"];
const ROOTS = ["user/alice", "user/bob", "Team", "News"];
const PATHS = ROOTS.flatMap((root) => [root, `${root}/a`, `${root}/a/b`, `${root}/c d`, `${root}/e`]);
const IDENTIFIERS = [...USERS, "Bob", "admin", "anyone", "anonymous", "group:staff", "group:interns"];
const UNIX = {
  unixUsers: ["alice:x:2001:3001::/:/bin/sh", "bob:x:2002:3002::/:/bin/sh"],
  unixGroups: ["staff:x:3001:carol", "interns:x:3002:carol"],
};

const letters = fc.subarray([..."lrswipkxtecdan07"]).map((some) => some.join(""));
const steps = fc.record({
  actor: fc.constantFrom("admin", "admin", ...USERS, "anonymous"),
  verb: fc.constantFrom(
    ...["SETACL", "SETACL", "SETACL", "SETACL", "SETACL", "DELETEACL", "GETACL", "GETACL", "MYRIGHTS", "MYRIGHTS"],
    ...["LISTRIGHTS", "LIST", "CREATE", "CREATE", "DELETE", "RENAME", "SELECT", "SUBSCRIBE"],
  ),
  path: fc.constantFrom(...PATHS),
  identifier: fc.constantFrom(...IDENTIFIERS, "group:missing", "a*b"),
  sign: fc.constantFrom("", "", "-"),
  mode: fc.constantFrom("", "", "+", "-"),
  rights: letters,
  pattern: fc.constantFrom("*", "%", "%/%", "%/%/%", "*a", "*/a/*"),
});

function nameFor(actor, path, { altnamespace = true, unixhierarchysep = true }) {
  const own = `user/${actor}`;
  let name = path;
  if (path === own) name = "INBOX";
  else if (path.startsWith(`${own}/`)) name = (altnamespace ? "" : "INBOX/") + path.slice(own.length + 1);
  else if (altnamespace && actor !== "admin") {
    name = path.startsWith("user/") ? path.replace("user", "Other Users") : `Shared Folders/${path}`;
  }
  return quote(unixhierarchysep ? name : name.replaceAll("/", "."));
}

function commandFor({ actor, verb, path, identifier, sign, mode, rights, pattern }, options) {
  const name = nameFor(actor, path, options);
  // Cyrus reports an owner's implicit rights but does not enforce them, so no negative entry here touches one.
  const barsOwner = sign === "-" && path.startsWith("user/");
  const safeRights = barsOwner ? rights.replace(/[lkxcdan]/g, "") : rights;
  if (verb === "SETACL") return `SETACL ${name} ${quote(sign + identifier)} ${quote(mode + safeRights)}`;
  if (verb === "DELETEACL" || verb === "LISTRIGHTS") return `${verb} ${name} ${quote(sign + identifier)}`;
  if (verb === "LIST") return `LIST "" ${options.unixhierarchysep === false ? pattern.replaceAll("/", ".") : pattern}`;
  // Cyrus gives hidden children away by refusing to delete their parent.
  if (verb === "DELETE") return `${/\/(b|c d|e)$/.test(path) ? verb : "MYRIGHTS"} ${name}`;
  // Its RENAME lets whoever holds x change a mailbox's owner, and leaves missing ancestors out.
  if (verb === "RENAME") {
    const sibling = path.replace(/\/(c d|e)$/, (_, last) => (last === "e" ? "/c d" : "/e"));
    return sibling === path ? `MYRIGHTS ${name}` : `RENAME ${name} ${nameFor(actor, sibling, options)}`;
  }
  // Cyrus's admins may read any mail without r, and its anonymous user may subscribe.
  if ((verb === "SELECT" || verb === "SUBSCRIBE") && !USERS.includes(actor)) return `GETACL ${name}`;
  return `${verb} ${name}`;
}

describeWith(
  "beside Cyrus",
  CYRUS,
  () => {
    test.each([
      {},
      { altnamespace: false, unixhierarchysep: false, deleteright: "d", defaultacl: "anyone l group:staff lrk" },
      { acl_admin_implies_write: true, anyoneuseracl: false, implicit_owner_rights: "lka" },
    ])("a random sequence of commands gets the same answers under %j", { timeout: 600_000 }, async (chosen) => {
      const options = { auth_mech: "unix", ...chosen };
      const [cyrus, ours] = await Promise.all([
        startCyrus({ options, ...UNIX }),
        startMailrights({ options, users: USERS, ...UNIX }),
      ]);
      onTestFinished(() => Promise.all([cyrus.stop(), ours.stop()]));
      const [askCyrus, askOurs] = [connections(cyrus), connections(ours)];
      const creations = ROOTS.map((path) => ({ actor: "admin", verb: "CREATE", path, rights: "" }));
      const outcomes = new Set();
      const done = [];
      for (const step of [...creations, ...fc.sample(steps, { seed: SEED, numRuns: STEPS, unbiased: true })]) {
        const command = commandFor(step, options);
        const expected = await askCyrus(step.actor, command);
        if (expected.at(-1) === "OK" && !/^(GET|MY|LIST|SELECT)/.test(command)) done.push(`${step.actor}> ${command}`);
        const story = [
          ...done.filter((line) => line.includes(step.path.split("/")[0])).slice(-20),
          `${step.actor}> ${command}`,
        ];
        expect(await askOurs(step.actor, command), story.join("\n")).toEqual(expected);
        outcomes.add(expected.at(-1));
      }
      expect([...outcomes].sort()).toEqual(["NO", "NO denied", "NO nonexistent", "OK"]);
    });
  },
  { root: true },
);
