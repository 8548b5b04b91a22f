import { getUserGroup, setMembership } from "../../service/groups.js";
import { COMPLETED } from "../responses.js";
import type { Command } from "../session.js";
import { textAstring } from "../wire/encoder.js";

function membershipCommand(present: boolean): Command {
  return {
    state: "logged-in",
    async run(session, args, login) {
      const member = args.textArgument("a user or a group");
      const group = args.textArgument("a group");
      args.end();
      await setMembership(session.service, login.actor, { group, members: [member], present });
      return COMPLETED;
    },
  };
}

/** Cyrus's XUSERGROUPS. */
export const groupCommands: Record<string, Command> = {
  GETUSERGROUP: {
    state: "logged-in",
    async run(session, args, login) {
      const item = args.textArgument("a user or a group");
      args.end();
      const related = await getUserGroup(session.service, login.actor, item);
      session.send(`* USERGROUP ${textAstring(item)} (${related.map(textAstring).join(" ")})`);
      return COMPLETED;
    },
  },
  SETUSERGROUP: membershipCommand(true),
  UNSETUSERGROUP: membershipCommand(false),
};
