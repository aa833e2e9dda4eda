// Package promises tests that what pccd has once offered is still there: Go
// API, configuration keys, commands, flags, routes, JSON fields and metrics.
package promises
