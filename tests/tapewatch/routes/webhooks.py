PAGES = {}
API = {}
