// When a page asks for the pulse: at once when the server pushes news, and every second while no push is heard.

const REST = 500; // In a busy market there is always news.
const UNPUSHED = 1000;
const ANYWAY = 10_000;
const SILENCE = 8000;
const RECONNECT = 15_000;

// A browser opens only six connections to a site, and a vote needs one. So all tabs share one stream.
function listen({ stream, reader }, hear) {
  if (!navigator.locks) return;
  const name = `news for ${reader}`;
  const tabs = new BroadcastChannel(name);
  tabs.onmessage = ({ data }) => hear(data);
  const pass = (word) => {
    hear(word);
    tabs.postMessage(word);
  };
  const connect = () => {
    const source = new EventSource(stream);
    source.onmessage = ({ data }) => pass(data);
    source.onerror = () => {
      pass("lost");
      if (source.readyState === EventSource.CLOSED) setTimeout(connect, RECONNECT);
    };
  };
  // The lock is kept until this tab goes, and then another takes over.
  navigator.locks.request(name, () => new Promise(connect));
}

export default function keepAsking(element, ask) {
  let [askedAt, heardAt, hasNews] = [performance.now(), -Infinity, false];
  const consider = () => {
    const now = performance.now();
    const isPushed = now - heardAt < SILENCE;
    if (now - askedAt < (hasNews ? REST : isPushed ? ANYWAY : UNPUSHED)) return;
    ask({ hasNews });
    [askedAt, hasNews] = [now, false];
  };
  listen(element.dataset, (word) => {
    heardAt = word === "lost" ? -Infinity : performance.now();
    hasNews ||= word === "news";
    consider();
  });
  setInterval(consider, 100);
  // A hidden tab's own timers slow down to one a minute. A worker's do not.
  let metronome;
  const keepTime = () => {
    metronome?.terminate();
    if (!document.hidden) return;
    metronome = new Worker(new URL("./metronome.js", import.meta.url));
    metronome.onmessage = consider;
  };
  document.addEventListener("visibilitychange", keepTime);
  keepTime();
}
