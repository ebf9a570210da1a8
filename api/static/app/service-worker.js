// Keeps the app's own files, so that it starts offline. Answers of the API are never kept.
// The server puts VERSION and FILES above this line.
const CACHE = `fecg-app-${VERSION}`;

async function dropOlderVersions() {
  const older = (await caches.keys()).filter((name) => name.startsWith("fecg-app-") && name !== CACHE);
  await Promise.all(older.map((name) => caches.delete(name)));
}

// A page loads all its files as it starts, so an update never disturbs a recording.
self.addEventListener("install", (event) =>
  event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll(FILES).then(() => self.skipWaiting()))),
);
self.addEventListener("activate", (event) =>
  event.waitUntil(dropOlderVersions().then(() => self.clients.claim())),
);
self.addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (event.request.method === "GET" && FILES.includes(pathname))
    event.respondWith(
      caches.match(pathname, { cacheName: CACHE }).then((kept) => kept ?? fetch(event.request)),
    );
});
