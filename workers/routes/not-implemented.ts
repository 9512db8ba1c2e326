import { AttuneError } from "../../schema/errors.ts";
import { anyToken, route } from "../http/route.ts";

const METHODS = ["GET", "POST", "PUT", "DELETE"] as const;

const INSTEAD = {
  artifacts: "An action can keep files in ATTUNE_ARTIFACTS_DIR",
  queues: "Actions' own queues are under /admin/executor/queues",
};

/** Clients of Attune's other server call these, and a 404 would send them looking for a mistake of their own. */
export const notImplementedRoutes = Object.entries(INSTEAD).flatMap(([area, instead]) =>
  [`/api/v1/${area}`, `/api/v1/${area}/{rest}`].flatMap((path) =>
    METHODS.map((method) =>
      route({
        method,
        path,
        summary: "Not part of this server yet",
        access: anyToken("access", "execution", "sensor"),
        status: 501,
        handler() {
          throw new AttuneError("NOT_IMPLEMENTED", `/${area} is not part of this server yet. ${instead}`);
        },
      }),
    ),
  ),
);
