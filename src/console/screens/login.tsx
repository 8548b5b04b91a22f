import type { TargetedSubmitEvent, VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { ApiError, send } from "../api.js";
import { withQuery } from "../location.js";
import { Empty, Failure, Loaded } from "../parts/states.js";
import { useReading } from "../reading.js";

/** The callback sends a word and not a sentence, so that a link cannot put its own text on this page. */
const SIGN_ON_FAILURES = new Map([
  ["invalid", "That sign-on was not started in this browser, or took too long. Try again."],
  ["unauthenticated", "The sign-on was refused. The server's log has the reason."],
  ["denied", "The site's policy does not let you log in."],
]);

function takeSignOnFailure(): ApiError | undefined {
  const code = new URLSearchParams(location.search).get("login_error");
  if (code === null) return undefined;
  history.replaceState(null, "", location.pathname + location.hash);
  return new ApiError(code, SIGN_ON_FAILURES.get(code) ?? "The sign-on failed. The server's log has the cause.");
}

let signOnFailure = takeSignOnFailure();

interface LoginProps {
  /** Whose session has just ended. */
  readonly expiredUser: string | undefined;
  onLogin(): Promise<void>;
}

export function Login({ expiredUser, onLogin }: LoginProps): VNode {
  const methods = useReading("login/methods");
  const [error, setError] = useState(signOnFailure);
  const [busy, setBusy] = useState(false);
  const card = useRef<HTMLDivElement>(null);
  useEffect(() => {
    document.title = "Log in · mailrights";
    signOnFailure = undefined;
    card.current?.querySelector<HTMLElement>(expiredUser ? "[type=password], a" : "input, a")?.focus();
  }, [methods.data, expiredUser]);

  const submit = async (event: TargetedSubmitEvent<HTMLFormElement>): Promise<void> => {
    event.preventDefault();
    if (busy) return;
    const body = { ...Object.fromEntries(new FormData(event.currentTarget)), cookie: true };
    setBusy(true);
    setError(undefined);
    try {
      await send("POST", "login", { body });
      await onLogin();
      // Seen only if this screen stays.
      setError(new ApiError("cannot", "The browser did not keep the session. Allow cookies for this site."));
    } catch (failure) {
      const { code } = failure as ApiError;
      setError(code === "unauthenticated" ? new ApiError(code, "Wrong user or password.") : (failure as ApiError));
    }
    setBusy(false);
  };

  return (
    <main class="gate">
      <div ref={card} class="card">
        <h1 class="brand">
          <img src="console/icon.svg" alt="" />
          mailrights
        </h1>
        {expiredUser && (
          <p class="warning" role="alert">
            Your session has ended. Log in to carry on where you were.
          </p>
        )}
        {error && <Failure error={error} />}
        <Loaded from={methods}>
          {({ password, oidc, needs_tls }) =>
            needs_tls ? (
              <Empty>Open this page over HTTPS. Logins are not taken without it.</Empty>
            ) : (
              <>
                {password && (
                  <form onSubmit={submit}>
                    <label class="field">
                      <span>User</span>
                      <input
                        name="user"
                        defaultValue={expiredUser ?? ""}
                        autocomplete="username"
                        autocapitalize="off"
                        required
                      />
                    </label>
                    <label class="field">
                      <span>Password</span>
                      <input name="password" type="password" autocomplete="current-password" required />
                    </label>
                    <button type="submit" class="primary">
                      {busy ? "Logging in…" : "Log in"}
                    </button>
                  </form>
                )}
                {oidc && (
                  <a class="button" href={withQuery("api/v1/login/oidc", { next: location.hash.slice(1, 2049) })}>
                    Use single sign-on
                  </a>
                )}
                {!password && !oidc && <Empty>This site has neither passwords nor single sign-on set up.</Empty>}
              </>
            )
          }
        </Loaded>
      </div>
    </main>
  );
}
