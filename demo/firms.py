"""The fictional members of the simulated exchange."""

from datetime import date

from demo.exchange.listing import Authority, Member

MEMBERS = [
    Member("ALPHA", "Alpha Trading (fictional)", clears=False, clearing_member="CLEAR"),
    Member("BRAVO", "Bravo Securities (fictional)"),
    Member("CLEAR", "Clearwater Bank (fictional)"),
    Member("DELTA", "Delta Capital (fictional)", clears=False, clearing_member="CLEAR"),
    Member("ECHO", "Echo Markets (fictional)"),
    Member("FOXTROT", "Foxtrot Brokers (fictional)", clears=False),
    Member("GOLF", "Golf Options (fictional)"),
    Member("HOTEL", "Hotel Algorithms (fictional)", clears=False, clearing_member="BRAVO"),
    Member("INDIA", "India Commodities (fictional)", clears=False, clearing_member="FOXTROT"),
    Member("MAKER", "Maker Liquidity (fictional)"),
]
# With the firms of `demo.traders.schemes`, which the trial of the checks does without.
ALL_MEMBERS = [
    *MEMBERS,
    Member("KILO", "Kilo Systematic (fictional)"),
    Member("LIMA", "Lima Brokerage (fictional)"),
    Member("MIKE", "Mike Partners (fictional)"),
    Member("OSCAR", "Oscar Brokerage (fictional)"),
    Member("PAPA", "Papa Investments (fictional)"),
    Member("ROMEO", "Romeo Funds (fictional)"),
]
AUTHORITIES = [
    Authority("ALPHA", "CLEAR"),
    Authority("DELTA", "VOICEBROKER"),
    Authority("ECHO", "GOLF", until=date(2021, 1, 1)),
]
