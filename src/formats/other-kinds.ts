// Files that people bring and that are not read. Each is named, with the way that works.

import { headingOf } from "./sheet.js";

const SHEET = 'a sheet with the headings "mailbox,identifier,rights"';
const LIVE = "Import from the running server: mailrights import imaps://USER@HOST";
const DOVECOT_ID = String.raw`-?((user|group|group-override)=\S+|owner|authenticated)`;

const hasHeadings =
  (...wanted: string[]) =>
  (head: string): boolean =>
    head.split("\n", 30).some((line) =>
      wanted.every((each) =>
        line
          .split(/[,;\t|]|\s{2,}/)
          .map(headingOf)
          .includes(each),
      ),
    );

/** A line of a password file, which has a hash or a number where a group has its members. */
const PASSWD_LINE = /^[^:,\s]+:(\{[\w.-]+\}|\$\w+\$[^:]*(:*$|:\d*:\d*:)|[^:]*:\d+:\d+(:|$))/;

type Kind = readonly [test: RegExp | ((head: string) => boolean), message: string];

/** These could pass for a kind that is read. */
const LOOKALIKES: readonly Kind[] = [
  [
    hasHeadings("accessrights"),
    `this is a list of Exchange's permissions, whose rights and special users (Default, NT AUTHORITY\\SELF) mean other things here. Make ${SHEET}; a Deny column is read.`,
  ],
  [
    hasHeadings("person", "through", "note"),
    'this is an access review, which shows the effect of entries. Import what "mailrights export" wrote as json or csv.',
  ],
  [
    (head) => PASSWD_LINE.test(head.split("\n", 1)[0] ?? ""),
    "this is a password file, which holds no rights. Name it as passwd_file under [login] in the config.",
  ],
];

const OTHERS: readonly Kind[] = [
  [
    /^(version: *1\s*\n)?(#.*\n|\s*\n)*dn::? /i,
    'this is LDIF. Set auth_mech = "pts" and pts_module = "ldap" to read groups from the directory itself, or make a sheet with the headings "group,member".',
  ],
  [
    new RegExp(String.raw`^(\S+\s+)?${DOVECOT_ID}(\s|$)|^ID\s+Global\s+Rights`, "m"),
    `this is a dovecot-acl file, or what doveadm acl prints. ${LIVE}, with --users-file.`,
  ],
  [
    /^\S.*? +\d{1,6} +\S+ +\S+ +[lrswipkxtecdan\d]+( |$)/,
    "this is a dump of ctl_mboxlist whose tabs have become spaces, so names cannot be told apart. Copy the file itself, not its text on a screen.",
  ],
  [/^Access list for /m, `this is what AFS's "fs listacl" prints. Make ${SHEET}.`],
  [/^\s*\[\[?acl\./m, "this is a policy map. Name it in maps under [policy] in the config."],
  [/^\s*</, `this is XML or HTML. Save it as CSV: ${SHEET}.`],
  [
    /^(\S+> .*\n)?(.+:\n)?\s*\S+ [lrswipkxtecdan\d]+ *$/m,
    `this looks like what cyradm's lam prints, or a dovecot-acl file. Import what ctl_mboxlist -d prints. Or ${LIVE.replace("I", "i")}.`,
  ],
];

function nameIn(kinds: readonly Kind[], head: string): string | undefined {
  return kinds.find(([test]) => (test instanceof RegExp ? test.test(head) : test(head)))?.[1];
}

/** `head` starts at the first line that is not blank. */
export const lookalikeOf = (head: string): string | undefined => nameIn(LOOKALIKES, head);
export const otherKindOf = (head: string): string | undefined => nameIn(OTHERS, head);
