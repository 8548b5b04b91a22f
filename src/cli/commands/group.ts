import type { Command } from "commander";
import type { GroupDetails } from "../../api/index.js";
import { invalid } from "../../runtime/errors.js";
import {
  asGroup,
  flushGroups,
  groupsOfUser,
  listGroups,
  setMembership,
  showGroup,
} from "../../service/directory/index.js";
import { changing, runChange } from "../changing.js";
import { untilOf, untilOption } from "../ends.js";
import { EXIT } from "../exit.js";
import { print, printJson } from "../output.js";
import { examples, withService } from "../site.js";
import { printNotes, printTable } from "../table.js";

interface Options {
  readonly json?: boolean;
}

export function register(program: Command): void {
  const group = program
    .command("group")
    .description("change and read groups")
    .addHelpText("after", examples("mailrights group add staff alice bob", "mailrights group show staff"));
  const membership =
    (present: boolean) =>
    (name: string, members: string[], _options: Options, command: Command): Promise<void> =>
      runChange(
        command,
        (service, actor, options) =>
          setMembership(
            service,
            actor,
            {
              group: asGroup(name),
              members: present ? separately(members) : members,
              present,
              until: untilOf(command),
            },
            options,
          ),
        // A dry run looks for the group in every ACL.
        { partial: !command.opts().dryRun },
      );
  changing(group.command("add <group> <member...>"))
    .description("put users or other groups in a group, which exists as long as it has members")
    .addOption(untilOption())
    .addHelpText(
      "after",
      examples("mailrights group add staff alice bob", "mailrights group add staff group:finance --dry-run"),
    )
    .action(membership(true));
  changing(group.command("remove <group> <member...>"))
    .description("take users or other groups out of a group")
    .addHelpText("after", examples("mailrights group remove staff bob"))
    .action(membership(false));
  group
    .command("show <group>")
    .description("show a group's members, the groups around it, and what it is granted")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights group show staff"))
    .action((name: string, { json }: Options, command: Command) =>
      withService(command, async (service, actor) => {
        const details = await showGroup(service, actor, name);
        if (!details.exists) process.exitCode = EXIT.negative;
        if (json) printJson(details);
        else printGroup(details);
      }),
    );
  group
    .command("list [user]")
    .description("list the groups that are kept here or named in an ACL, or those that a user is in")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights group list", "mailrights group list alice"))
    .action((user: string | undefined, { json }: Options, command: Command) =>
      withService(command, async (service, actor) => {
        if (user !== undefined) {
          const theirs = await groupsOfUser(service, actor, user);
          const rows = theirs.groups.map(({ group, chain }) => [group, chain.slice(0, -1).join(" > ") || "-"]);
          return json ? printJson(theirs) : printTable(["GROUP", "THROUGH"], rows);
        }
        const { groups } = await listGroups(service, actor);
        const rows = groups.map(({ group, members, entries }) => [group, String(members ?? "?"), String(entries)]);
        return json ? printJson({ groups }) : printTable(["GROUP", "MEMBERS", "ENTRIES"], rows);
      }),
    );
  group
    .command("flush [user]")
    .description("make every running server forget the groups that it has cached, of one user or of all")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights group flush", "mailrights group flush alice"))
    .action((user: string | undefined, { json }: Options, command: Command) =>
      withService(command, async (service, actor) => {
        await flushGroups(service, actor, user);
        if (json) printJson({ user: user ?? null });
        else print(`Flushed the cached groups of ${user ?? "everyone"}.`);
      }),
    );
}

function printGroup({
  group,
  exists,
  read_only,
  members,
  until = {},
  users,
  barred,
  member_of,
  grants,
  gaps,
}: GroupDetails): void {
  const marks = new Map(barred.map(({ user, why }) => [user, `${user} (${why})`]));
  for (const [member, end] of Object.entries(until)) marks.set(member, `${marks.get(member) ?? member} (until ${end})`);
  const direct = new Set(members);
  const indirect = users.filter((user) => !direct.has(user));
  const listed = (label: string, names: string[]): string[] =>
    names.length > 0 ? [`${label}: ${names.map((name) => marks.get(name) ?? name).join(", ")}`] : [];
  print(
    exists ? group : `There is no ${group}, or it has no members. See "mailrights group list".`,
    ...listed("Members", members),
    ...listed("Through those groups", indirect),
    ...listed("Member of", member_of),
  );
  if (grants.length > 0) {
    print("");
    printTable(
      ["MAILBOX", "IDENTIFIER", "RIGHTS"],
      grants.map(({ mailbox, identifier, rights }) => [mailbox, identifier, rights]),
    );
  }
  printNotes([...gaps.map(({ message }) => message), ...(read_only ? [read_only] : [])]);
}

function separately(members: string[]): string[] {
  const joined = members.find((member) => /[,;]/.test(member) && !/^group:/i.test(member));
  if (joined === undefined) return members;
  throw invalid(`${JSON.stringify(joined)} would be one user. Put spaces between members.`);
}
