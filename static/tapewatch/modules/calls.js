// Calling a supervisor who is in another window: by the title, a sound and a notification.
// The pulse lists what calls now. All tabs share what has been seen and announced, through the browser's storage.

const WAYS = { title: true, sound: false, notification: false };
const REMEMBERED = 200;
// What is older than this when a page first hears of it is counted, but makes no noise.
const STALE = 10 * 60_000;

let audio;

async function canSound() {
  audio ??= new AudioContext();
  // Before the first click or key, the browser leaves this waiting.
  await Promise.race([audio.resume(), new Promise((resolve) => setTimeout(resolve, 300))]);
  return audio.state === "running";
}

function chime() {
  for (const [place, frequency] of [660, 880, 660].entries()) {
    const start = audio.currentTime + place * 0.18;
    const [tone, volume] = [new OscillatorNode(audio, { frequency }), new GainNode(audio)];
    volume.gain.setValueAtTime(0.25, start).exponentialRampToValueAtTime(0.001, start + 0.4);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.4);
  }
}

const canNotify = () => window.Notification?.permission === "granted";

function notify([call, ...others]) {
  const body = others.length ? `${call.text}, and ${others.length} more` : call.text;
  const shown = new Notification(`Tapewatch: ${call.title}`, { body, tag: call.key, requireInteraction: true });
  shown.onclick = () => {
    window.focus();
    shown.close();
    // A page with something typed into it is not left.
    const isTyping = [...document.querySelectorAll("textarea")].some((each) => each.value !== each.defaultValue);
    if (isTyping) window.open(others.length ? "/" : call.url);
    else location.assign(others.length ? "/" : call.url);
  };
}

export default function start(panel) {
  const prefix = `calls for ${panel.dataset.reader}: `;
  const read = (name, otherwise) => JSON.parse(localStorage.getItem(prefix + name)) ?? otherwise;
  const write = (name, value) => localStorage.setItem(prefix + name, JSON.stringify(value));
  const ways = () => ({ ...WAYS, ...read("ways", {}) });
  const [title, status] = [document.title, panel.querySelector("[role=status]")];
  const isWatching = () => !document.hidden && document.hasFocus();
  let [calls, heard] = [[], ""];

  const without = (list, some) => some.filter((call) => !read(list, []).includes(call.key));
  const enter = (list, some) => {
    const fresh = without(list, some);
    if (fresh.length) write(list, [...fresh.map((call) => call.key), ...read(list, [])].slice(0, REMEMBERED));
    return fresh;
  };

  function showTitle() {
    if (isWatching()) enter("seen", calls);
    const unseen = ways().title ? without("seen", calls) : [];
    document.title = unseen.length ? `(${unseen.length}) ${unseen[0].title} · ${title}` : title;
  }

  // One tab acts. Another's storage can lag behind, so the lock on each call is kept for a while.
  async function once(way, some, act) {
    const take = (call) =>
      new Promise((answer) => {
        if (!navigator.locks) return answer(call);
        navigator.locks.request(prefix + way + call.key, { ifAvailable: true }, (lock) => {
          answer(lock && call);
          return lock && new Promise((release) => setTimeout(release, 10_000));
        });
      });
    const own = enter(way, (await Promise.all(without(way, some).map(take))).filter(Boolean));
    if (own.length) act(own);
  }

  async function announce() {
    const serverTime = Date.parse(document.getElementById("unread").dataset.serverTime ?? new Date());
    const fresh = without("seen", calls).filter((call) => serverTime - Date.parse(call.at) < STALE);
    const isAway = !isWatching();
    showTitle();
    if (!fresh.length) return;
    if (ways().notification && isAway && canNotify()) once("notified", fresh, notify);
    // A tab that may not sound leaves it to one that may.
    if (ways().sound && (await canSound())) once("sounded", fresh, chime);
  }

  function hear() {
    const listed = document.getElementById("calling")?.textContent;
    if (!listed || listed === heard) return;
    heard = listed;
    calls = JSON.parse(listed);
    announce();
  }

  function showWays() {
    const chosen = { ...ways(), notification: ways().notification && canNotify() };
    for (const box of panel.querySelectorAll("input")) box.checked = chosen[box.name];
  }

  panel.addEventListener("change", async ({ target: { name, checked } }) => {
    if (name === "notification" && checked) await window.Notification?.requestPermission();
    const isRefused = name === "notification" && checked && !canNotify();
    const cure = isSecureContext ? "Allow them in its settings for this site." : "They need HTTPS.";
    status.textContent = isRefused ? `The browser refuses notifications. ${cure}` : "";
    write("ways", { ...ways(), [name]: checked && !isRefused });
    showWays();
    showTitle();
  });

  panel.querySelector("button").onclick = async () => {
    const { sound, notification } = ways();
    status.textContent = sound || notification ? "" : "Turn the sound or the notification on first.";
    if (notification && canNotify()) notify([{ key: "test", title: "A test", text: "Calls reach you.", url: "/" }]);
    if (sound && (await canSound())) chime();
  };

  document.addEventListener("htmx:afterRequest", ({ detail }) => {
    const isSignedOut = detail.xhr.responseURL.includes("/accounts/login/");
    if (isSignedOut && !isWatching() && ways().notification && canNotify()) {
      notify([{ key: "signed-out", title: "Signed out", text: "No call reaches you until you sign in.", url: "/" }]);
    }
    hear();
    // A page that refreshes itself brings its plain title back.
    showTitle();
  });
  addEventListener("storage", () => (showWays(), showTitle()));
  addEventListener("focus", showTitle);
  document.addEventListener("visibilitychange", showTitle);
  showWays();
  hear();
}
