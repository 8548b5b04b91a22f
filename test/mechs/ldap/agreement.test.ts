import { afterAll, beforeAll, expect, test } from "vitest";
import { describeWith } from "../../support/needs.js";
import { group, person, ROOT, SLAPD, startSlapd, unit, withMemberOf } from "../../support/slapd.js";
import { expectAgreement, groupsByModel, randomDirectories, USER_NAMES } from "./agreement.js";
import { openModule } from "./open.js";

const DIRECTORIES = randomDirectories(8);
const SPELLINGS = [
  (dn) => dn,
  (dn) => dn.toUpperCase(),
  (dn) => dn.replaceAll(",", ", "),
  (dn) => dn.replace("=", " = "),
];

function entriesOf(groups, at) {
  const top = `ou=site${at},${ROOT}`;
  const userDn = (index) => `uid=${USER_NAMES[index]},ou=people,${top}`;
  // slapd takes Ｐayroll for Payroll, so each group has a folder of its own.
  const groupDn = (index) => `cn=${groups[index].name},ou=${index},ou=groups,${top}`;
  const listed = withMemberOf([
    ...USER_NAMES.map((uid, index) => person(uid, { dn: userDn(index) })),
    ...groups.map((each, index) =>
      group(each.name, [...each.users.map(userDn), ...each.groups.map(groupDn)], { dn: groupDn(index) }),
    ),
  ]).map((entry, index) => {
    const { users, spelling } = groups[index - USER_NAMES.length] ?? {};
    if (!users) return entry;
    const respelt = entry.member.map((dn) => (dn.startsWith("uid=") ? SPELLINGS[spelling](dn) : dn));
    return { ...entry, member: respelt, memberUid: users.map((user) => SPELLINGS[spelling % 2](USER_NAMES[user])) };
  });
  const folders = groups.map((_, index) => unit(String(index), `ou=groups,${top}`));
  return [unit(`site${at}`), unit("people", top), unit("groups", top), ...folders, ...listed];
}

describeWith("random directories on slapd", SLAPD, () => {
  let slapd;
  beforeAll(async () => {
    slapd = await startSlapd(DIRECTORIES.flatMap(entriesOf));
  });
  afterAll(() => slapd?.stop());

  test.each([
    ["memberOf", { ldap_member_method: "attribute" }],
    ["member", { ldap_member_method: "filter" }],
    ["memberUid", { ldap_member_method: "filter", ldap_member_filter: "(memberUid=%u)" }],
  ])("members and groups agree, by %s", async (attribute, options) => {
    for (const [at, groups] of DIRECTORIES.entries()) {
      const bases = { ldap_base: `ou=people,ou=site${at},${ROOT}`, ldap_group_base: `ou=groups,ou=site${at},${ROOT}` };
      const ldap = await openModule({ ...slapd.options, ...bases, ...options });
      // memberUid is matched by exact case, and does not nest.
      const model =
        attribute === "memberUid"
          ? groups.map((each) => ({ users: each.spelling % 2 ? [] : each.users, groups: [] }))
          : groups;
      const found = await expectAgreement(
        ldap,
        USER_NAMES,
        groups.map(({ name }) => name),
      );
      expect(found).toEqual(USER_NAMES.map((_, user) => groupsByModel(model, user).sort()));
    }
  });
});
