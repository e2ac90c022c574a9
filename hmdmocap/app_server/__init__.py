"""The app server: one port that serves the page and a WebSocket. docs/reference/app-messages.md has the messages."""
