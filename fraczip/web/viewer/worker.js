// The viewer's worker. It holds the decoder's files, since a page on disk may fetch none.

import { serve } from "../js/requests.js";
import { EMBEDDED } from "./embedded.js";

serve(async (name) => Uint8Array.from(atob(EMBEDDED[name]), (letter) => letter.charCodeAt(0)));
