// A worker that keeps time for a hidden tab.

setInterval(() => postMessage(null), 1000);
