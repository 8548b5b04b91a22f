import { LEFT_OUT, readMemberships, setMembership } from "../../service/directory/index.js";
import { completed } from "../responses.js";
import type { RightsCommand } from "../session.js";
import { textAstring } from "../wire/encoder.js";

function membershipCommand(present: boolean): RightsCommand {
  return {
    state: "logged-in",
    async run(session, args, login) {
      const member = args.textArgument("a user or a group");
      const group = args.textArgument("a group");
      args.end();
      return completed(await setMembership(session.service, login.actor, { group, members: [member], present }));
    },
  };
}

/** Cyrus's XUSERGROUPS. */
export const groupCommands: Record<"GETUSERGROUP" | "SETUSERGROUP" | "UNSETUSERGROUP", RightsCommand> = {
  GETUSERGROUP: {
    state: "logged-in",
    async run(session, args, login) {
      const item = args.textArgument("a user or a group");
      args.end();
      const { members, groups = [], partial } = await readMemberships(session.service, login.actor, item);
      session.send(`* USERGROUP ${textAstring(item)} (${(members ?? groups).map(textAstring).join(" ")})`);
      return completed({ notes: partial ? [LEFT_OUT] : [] });
    },
  },
  SETUSERGROUP: membershipCommand(true),
  UNSETUSERGROUP: membershipCommand(false),
};
