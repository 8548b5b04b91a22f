import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Self } from "../api/index.js";
import type { Permission } from "../mailbox/permissions.js";
import { linkTo, type Route, useRoute } from "./location.js";
import { focusHeading, Page } from "./parts/page.js";
import { Empty } from "./parts/states.js";
import { Audit } from "./screens/audit.js";
import { Denials } from "./screens/denials.js";
import { Groups } from "./screens/groups.js";
import { History } from "./screens/history.js";
import { Lint } from "./screens/lint.js";
import { Mailboxes } from "./screens/mailboxes.js";
import { Sharing } from "./screens/sharing.js";
import { Sync } from "./screens/sync.js";
import { User } from "./screens/user.js";
import { Why } from "./screens/why.js";
import { isOrdinary, type Session, SessionContext } from "./session.js";

interface Screen {
  readonly screen: string;
  readonly label: string;
  readonly Show: (route: Route) => VNode;
  readonly needs?: Permission;
}

function screensOf(session: Session): Screen[] {
  return [
    ...(isOrdinary(session) ? [{ screen: "sharing", label: "Sharing", Show: Sharing }] : []),
    { screen: "mailboxes", label: isOrdinary(session) ? "My folders" : "Mailboxes", Show: Mailboxes },
    { screen: "why", label: "Why", Show: Why },
    { screen: "groups", label: "Groups", Show: Groups, needs: "GROUP_READ" },
    { screen: "users", label: session.can("RIGHTS_QUERY") ? "Users" : "My access", Show: User },
    { screen: "history", label: "History", Show: History, needs: "AUDIT_READ" },
    { screen: "denials", label: "Denials", Show: Denials, needs: "AUDIT_READ" },
    { screen: "audit", label: "Audit", Show: Audit, needs: "AUDIT_READ" },
    { screen: "lint", label: "Lint", Show: Lint, needs: "AUDIT_READ" },
    { screen: "sync", label: "Sync", Show: Sync, needs: "AUDIT_READ" },
  ];
}

const NEWS_MS = 8000;

export function Shell({ viewer, logOut }: { viewer: Self; logOut(): Promise<void> }): VNode {
  const route = useRoute();
  const [generation, setGeneration] = useState(0);
  const [news, setNews] = useState<{ text: string | undefined }>();
  useEffect(() => {
    const timer = setTimeout(() => setNews(undefined), NEWS_MS);
    return () => clearTimeout(timer);
  }, [news]);
  const session: Session = {
    viewer,
    generation,
    can: (permission) => viewer.permissions.includes(permission),
    refresh(text) {
      setGeneration((last) => last + 1);
      setNews({ text });
    },
  };
  const screens = screensOf(session);
  const offered = screens.filter(({ needs }) => !needs || session.can(needs));
  const current = route.screen ? screens.find(({ screen }) => screen === route.screen) : screens[0];
  // Someone with no role is shown the other screens once they have asked for one.
  const linked =
    current?.Show === Sharing && viewer.permissions.every((each) => each === "LOGIN") ? [current] : offered;
  const leave = (): Promise<void> =>
    logOut().catch(({ message }: Error) => setNews({ text: `The logout failed. ${message}` }));

  return (
    <SessionContext.Provider value={session}>
      <header class="top">
        <button type="button" class="skip" onClick={focusHeading}>
          Skip to content
        </button>
        <span class="brand">
          <img src="console/icon.svg" alt="" />
          mailrights
        </span>
        <nav aria-label="Screens">
          {linked.map(({ screen, label }) => (
            <a key={screen} href={linkTo(screen)} aria-current={screen === current?.screen ? "page" : undefined}>
              {label}
            </a>
          ))}
        </nav>
        <span class="viewer">
          <bdi>{viewer.name}</bdi>
          {viewer.attributes.role?.map((role) => (
            <span key={role} class="tag">
              {role}
            </span>
          ))}
          <button type="button" class="quiet" onClick={leave}>
            Log out
          </button>
        </span>
      </header>
      {current && offered.includes(current) ? (
        <current.Show {...route} />
      ) : (
        <Page title={current?.label ?? "Not found"}>
          <Empty>{current ? `This screen takes the ${current.needs} permission.` : "There is no such screen."}</Empty>
        </Page>
      )}
      <div class="news" role="status">
        {news?.text && <p>{news.text}</p>}
      </div>
    </SessionContext.Provider>
  );
}
