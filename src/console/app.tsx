import type { VNode } from "preact";
import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import type { Self } from "../api/index.js";
import { type ApiError, answers, send } from "./api.js";
import { forgetDrafts } from "./mailbox/draft.js";
import { Failure, Loading } from "./parts/states.js";
import { Login } from "./screens/login.js";
import { Shell } from "./shell.js";

/** Follows who is logged in. A session may end at any time, and another tab may log in as someone else. */
export function App(): VNode {
  const [viewer, setViewer] = useState<Self>();
  const [error, setError] = useState<ApiError>();
  const lastUser = useRef<string | undefined>(undefined);
  const asked = useRef(0);

  const identify = useCallback(async (): Promise<void> => {
    const turn = ++asked.current;
    try {
      const now = await send("GET", "authorized");
      if (turn !== asked.current) return;
      if (now.kind !== "anonymous") {
        if (now.name !== lastUser.current) forgetDrafts();
        lastUser.current = now.name;
      }
      setViewer(now);
    } catch (failure) {
      setError(failure as ApiError);
    }
  }, []);

  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    answers.addEventListener("refused", identify, { signal });
    addEventListener("hashchange", identify, { signal });
    document.addEventListener("visibilitychange", () => document.hidden || identify(), { signal });
    identify();
    return () => controller.abort();
  }, [identify]);

  const logOut = async (): Promise<void> => {
    await send("POST", "logout", { body: {} });
    forgetDrafts();
    lastUser.current = undefined;
    await identify();
  };

  if (!viewer) return <main class="gate">{error ? <Failure error={error} retry={identify} /> : <Loading />}</main>;
  if (viewer.kind === "anonymous") return <Login expiredUser={lastUser.current} onLogin={identify} />;
  return <Shell key={viewer.name} viewer={viewer} logOut={logOut} />;
}
