"""Invented statements of holdings, in the layouts that custodians, brokers and sponsors use."""

LONG_NOTE = "Holdings may change, and this list is no advice. " * 60

#: Each of these holds 7,500 of HRN and 2,500 of TLV, and nothing else.
SAME_POSITIONS = {
    "facts above": """\
Heron Growth Fund
Positions on,"May 2, 2023"
Shares outstanding,"1,200.00"
Stock,"-"

Ticker,Name,Market Value,Weight (%)
HRN,Heron Mills,"7,500.00",75.00
TLV,Telva Shipping,"2,500.00",25.00
""",
    "name before ticker": "Name,Ticker,Market value\nHeron Mills,HRN,7500\nTelva,TLV,2500\n",
    "short footnote": "Ticker,Market value\nHRN,7500\nTLV,2500\n\nPrices are delayed.\n",
    "long footnote": f'Ticker,Market value\nHRN,7500\nTLV,2500\n"{LONG_NOTE}"\n',
    "unquoted footnote": "Ticker,Name,Value\nHRN,Heron,7500\nTLV,Telva,2500\nAs of May 2, 2023\n",
    "footnote under dates": """\
date,ticker,market value ($)
05/02/2023,HRN,"$7,500.00"
05/02/2023,TLV,"$2,500.00"
"Holdings may change, and are no advice."
""",
    "total": "Symbol,Quantity,Market Value\nHRN,10,7500\nTLV,20,2500\nAccount Total,--,10000\n",
    "total without a label": "Symbol,Market Value\nHRN,7500\nTLV,2500\n,10000\n",
    "total on top": "Symbol,Market Value\nTotal,10000\nHRN,7500\nTLV,2500\n",
    "subtotals and titles": """\
Ticker,Name,Market Value
Equities
HRN,Heron Mills,7500
Subtotal,,7500
Other equities
TLV,Telva Shipping,2500
Subtotal,,2500
Grand total,,10000
""",
    "subtotals above their groups": """\
Name,Ticker,Mkt Val,Price
Heron Growth,,10000,
Materials,,7500,
Heron Mills,HRN,5000,50
Heron Mills,HRN,2500,50
Industrials,,2500,
Telva Shipping,TLV,2500,25
""",
    "sums under other names": "Ticker,Value\nHRN,7500\nTLV,2500\nEquities,10000\nNAV,10000\n",
    "total with a name": "Ticker,Name,Value\nHRN,Heron,7500\nTLV,Telva,2500\nTotal,My pie,10000\n",
    "net assets": "Ticker,Value\nHRN,7500\nTLV,2500\nNET ASSETS - 100.0%,10000\n",
    "amount beside value": "Ticker,Amount,Value in EUR\nHRN,10,7500\nTLV,20,2500\n",
    "whole thousands": 'Ticker,Market value\nHRN,"7,500"\nTLV,"2,500"\n',
    "a Series from pandas": ",0\nHRN,7500\nTLV,2500\n",
    "units below the header": "Name,Ticker,Value\nin full,,in USD\nH,HRN,7500\nT,TLV,2500\n",
    "exposures below": "Ticker,Value\nHRN,7500\nTLV,2500\nLong,10000\nShort,0\nNet,10000\n",
    "lots with their trades": "Ticker,Trade date,Cost,Value\nHRN,2021-03-15,10,5000\n"
    "HRN,2022-06-14,10,2500\nTLV,2022-06-14,10,2500\n",
    "a pivot table": "Row Labels,Sum of Value\nHRN,7500\nTLV,2500\nGrand Total,10000\n",
    "prices in pence": "Ticker,Shares,Price (p)\nHRN,1000,750\nTLV,1000,250\n",
    "header on each page": "Ticker,Value\nHRN,7500\nPage 2\nTicker,Value\nTLV,2500\n",
    "trailing commas": "Symbol,Quantity,Current Value\nHRN,10,$7500.00,\nTLV,20,$2500.00,\n",
    "lots": "Ticker,Name,Value\nHRN,Heron,5000\nTLV,Telva,2500\nHRN,Heron,2500\n",
    "lots under a summary": """\
Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity
Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Value
Open Positions,Data,Summary,USD,HRN,30,7500
Open Positions,Data,Lot,USD,HRN,20,5000
Open Positions,Data,Lot,USD,HRN,10,2500
Open Positions,Data,Summary,USD,TLV,20,2500
""",
    "shares and prices": "Ticker,Shares,Price\nHRN,100,75\nTLV,50,50\n",
    "thousands": "Ticker,Market value (000s)\nHRN,7.5\nTLV,2.5\n",
    "German": "Depot\nSymbol;Bezeichnung;Kurswert\nHRN;Heron;7.500,00\nTLV;Telva;2.500,00\n"
    "Summe;;10.000,00\n",
}

SECOND_TABLE = """\
Ticker,Market Value
HRN,7500
TLV,2500

Bought,Quantity,Fee
HRN,10,1
"""

WITH_CASH_AND_A_FUTURE = """\
Ticker,Name,Sector,Asset Class,Market Value,Notional Value,Location
HRN,Heron Mills,Materials,Equity,6000,6000,Canada
TLV,Telva Shipping,Industrials,Equity,2500,2500,Norway
USD,USD CASH,Cash and/or Derivatives,Cash,1500,1500,United States
IXM3,Index future June,Cash and/or Derivatives,Futures,0,1200,-
"""

SHARED_TICKER = """\
Ticker,Name,ISIN,Market Value
HRN,Horn Werke AG,DE0000000011,1000
HRN,Heron Mills Inc,US0000000022,7000
TLV,Telva Shipping,US0000000033,2000
"""

IN_TWO_CURRENCIES = "Ticker,Currency,Market value\nHRN,USD,7500\nTLV,JPY,375000\n"

DATED_TABLE = "Date,HRN,TLV\n2023-04-28,7000,3000\n2023-05-31,7500,2500\n"

EVERY_STATEMENT = [
    *SAME_POSITIONS.values(),
    SECOND_TABLE,
    WITH_CASH_AND_A_FUTURE,
    SHARED_TICKER,
    IN_TWO_CURRENCIES,
    DATED_TABLE,
]
