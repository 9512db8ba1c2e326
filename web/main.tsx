import "./styles/tokens.css";
import "./styles/base.css";
import "./styles/shell.css";
import "./styles/controls.css";
import "./styles/content.css";
import "./styles/views.css";
import { render } from "preact";
import { App } from "./app.tsx";
import { followLinks } from "./lib/router.ts";
import { followTheme } from "./lib/theme.ts";

followTheme();
followLinks();
render(<App />, document.body.appendChild(document.createElement("div")));
