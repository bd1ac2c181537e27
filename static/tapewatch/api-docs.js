// Swagger UI has a dark theme, but this layout has no switch for it.
document.documentElement.classList.toggle("dark-mode", matchMedia("(prefers-color-scheme: dark)").matches);
