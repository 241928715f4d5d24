"""A small made-up file of each format."""

EVENTS = """\
{"type":"order","ts":"2026-03-10T09:29:00-04:00","symbol":"XYZ","action":"new","order_id":"b","side":"buy","price":93,"qty":100}
{"type":"order","ts":"2026-03-10T09:29:00-04:00","symbol":"XYZ","action":"new","order_id":"s","side":"sell","price":"104","qty":100}
{"type":"nbbo","ts":"2026-03-10T13:29:30.5Z","symbol":"XYZ","bid":100,"ask":104}
{"type":"trade","ts":1773149401000000000,"symbol":"XYZ","price":100,"size":5000,"venue":"N","conditions":"O"}
{"type":"heartbeat","ts":"2026-03-10T09:50:00-04:00"}
"""

FIX = """\
20260310-13:29:00.001 : 8=FIX.4.2|9=0|35=8|37=1|11=a|17=1|150=0|55=BRK|65=B|54=1|44=93.25|151=500|111=100|60=20260310-13:29:00.000|10=000|
20260310-13:31:00.001 : 8=FIX.4.2|9=0|35=8|37=1|11=a|17=2|150=1|55=BRK|65=B|54=1|31=93.25|32=100|151=400|9730=A|60=20260310-13:31:00.000|10=000|
20260310-13:31:00.002 : 8=FIX.4.2|9=0|35=8|37=2|11=a|17=3|150=0|20007=2|55=BRK|65=B|54=1|44=93.25|151=400|60=20260310-13:31:00.000|10=000|
20260310-13:32:00.001 : 8=FIX.4.2|9=0|35=8|37=3|11=b|41=a|17=4|150=5|55=BRK|65=B|54=1|44=94|151=400|20010=20260310-13:32:00.000000001|10=000|
20260310-13:33:00.001 : 8=FIX.4.2|9=0|35=8|37=1|17=5|19=2|20=2|55=BRK|65=B|54=1|31=93.2|32=100|9730=A|60=20260310-13:33:00.000|10=000|
20260310-13:34:00.001 : 8=FIX.4.2|9=0|35=8|37=3|11=c|41=b|17=6|150=4|55=BRK|65=B|54=1|60=20260310-13:34:00.000|10=000|
"""  # noqa: E501

SESSION = """\
8=FIX.4.2|9=0|35=A|34=1|49=NYSE|56=FIRM|52=20260310-13:00:00|95=3|96=a|b|10=000|
8=FIX.4.2|9=0|35=8|34=2|49=NYSE|56=FIRM|37=1|11=a|17=1|150=0|55=XYZ|54=1|40=P|18=R|44=93|20004=92|20006=1|151=500|20008=3|60=20260310-13:29:00|10=000|
8=FIX.4.2|9=0|35=8|34=3|49=NYSE|56=FIRM|37=2|11=a|17=2|150=0|55=XYZ|54=2|59=7|9416=L|44=99|151=100|20008=1|60=20260310-13:29:00|10=000|
8=FIX.4.2|9=0|35=4|34=4|49=NYSE|56=FIRM|52=20260310-13:29:30|123=Y|36=7|10=000|
8=FIX.4.2|9=0|35=8|34=9|49=NYSE|56=FIRM|37=1|11=a|17=3|150=C|55=XYZ|54=1|151=200|60=20260310-13:30:00|10=000|
"""

WRDS_TRADES = """\
DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR,TR_ID
20260310,9:30:01.123456789,N,BRK,B,O,15000,1480.25,00,1
20260310,13:30:02.5,N,NA,,F I,1.5,9.955,08,2
20260310,13:35:00,N,NA,,F I,1.5,9.955,10,2
"""

WRDS_QUOTES = """\
DT,EX,BID,BIDSIZ,ASK,ASKSIZ,QU_COND,SYMBOL,SYM_SUFFIX
2018-01-02T14:30:00.029000Z,N,136.5,3,0.0,0,O,XYZ,
2018-01-02T14:30:00.030000Z,P,136.25,1,175.9,2,R,XYZ,
"""

DAILY_TRADES = """\
Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator|Trade Id|Participant Timestamp
093001000200000|N|BRK B| O  |2000|480.5|00|52983525165932|093001000100000
100000000000000|D|XYZ|@  I|.1|.0411|00|7|
"""  # noqa: E501

DAILY_QUOTES = """\
Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition|National_BBO_Ind|Source_Of_Quote
093001000200000|N|XYZ|10.03|1000|10.57|100|O|G|C
093002000200000|P|XYZ|10.04|100|10.6|100|R|U|C
"""

DAILY_NBBO = """\
Time|Exchange|Symbol|Bid_Price|Offer_Price|Best_Bid_Price|Best_Offer_Price
093002000200000|P|XYZ|10.04|10.6|10.04|10.5
"""

MASTER = """\
Symbol|Security_Description|Security_Type|Round_Lot
XYZ|Xyz Fund|ETF|40
ABC W|Abc Warrants|C|100
BRK B|Class B|A|10
"""

HALTS = """\
Halt Date,Halt Time,Symbol,Name,Exchange,Reason,Resume Date,NYSE Resume Time
2026-03-10,13:26:47,BRK B,\"\"\"Made Up, Inc.\"\"\",NYSE,LULD Pause,2026-03-10,13:32:00
2026-03-09,19:50:00,XYZ,Xyz Fund,NYSE,News Pending,,
2026-03-09,19:50:00,XYZ,Xyz Fund,NYSE,News Pending,2026-03-10,09:00:00
"""

NASDAQ_HALTS = """\
Halt Date,Halt Time,Issue Symbol,Market,Reason Code,Resumption Date,Resumption Quote Time,Resumption Trade Time
03/10/2026,13:26:47,BRK.B,NYSE,M,03/10/2026,13:26:47,13:32:00
03/09/2026,19:50:00,XYZ,NYSE,T1,03/10/2026,08:55:00,09:00:00
"""  # noqa: E501

HALTS_FEED = """\
<?xml version="1.0" encoding="utf-8"?>
<rss version="2.0" xmlns:ndaq="http://www.nasdaqtrader.com/"><channel><item>
<ndaq:HaltDate>03/10/2026</ndaq:HaltDate><ndaq:HaltTime>13:26:47     .000</ndaq:HaltTime>
<ndaq:IssueSymbol>BRK.B</ndaq:IssueSymbol><ndaq:ReasonCode>LUDP</ndaq:ReasonCode>
<ndaq:ResumptionDate>03/10/2026</ndaq:ResumptionDate>
<ndaq:ResumptionTradeTime>13:32:00</ndaq:ResumptionTradeTime>
</item><item>
<ndaq:HaltDate>03/09/2026</ndaq:HaltDate><ndaq:HaltTime>19:50:00</ndaq:HaltTime>
<ndaq:IssueSymbol>XYZ</ndaq:IssueSymbol><ndaq:ReasonCode>T1</ndaq:ReasonCode>
<ndaq:ResumptionDate>03/10/2026</ndaq:ResumptionDate>
<ndaq:ResumptionTradeTime>09:00:00</ndaq:ResumptionTradeTime>
</item></channel></rss>
"""

STATUS_QUOTES = """\
DATE,TIME_M,EX,SYM_ROOT,BID,BIDSIZ,ASK,ASKSIZ,QU_COND,QU_CANCEL,SECSTAT_IND,PART_TIME
20260310,9:30:00,N,XYZ,9,0,11,0,,,0,9:29:59.5
20260310,9:30:01,N,XYZ,10,100,10.1,100,R,A,,
20260310,9:40:00,N,XYZ,0,0,0,0,,,M,9:40:00
20260310,9:45:00,N,XYZ,0,0,0,0,,,T,9:45:00
"""

MAPPED_TABLE = """\
hdr.kind,hdr.time_us,sym,top.px.0,top.px.1,top.qty.0,top.qty.1,top.ex,top.cond
BBO,1773149402000000,XYZ,1005000.5,1040000,100,200,N,O
"""

OWN_TABLE = """\
type,ts,symbol,action,order_id,side,price,qty,bid,ask
order,2026-03-10T09:29:00-04:00,NA,new,b,buy,93.25,100,,
nbbo,1773149402000000000,NA,,,,,,100.5,104
"""

SYMBOLS = """\
symbol,tier,prev_close,cadv,type,round_lot,position,ppp
XYZ,1,100,2000000,stock,100,-1500,0.25
BRK.B,1,1234.5,4100000,stock,10,0,1.125
NA,2,0.9512,85000,warrant,100,2500,
TRUE,2,12,999999,etp,100,0,0.1
"""

SETTINGS = """\
[rules]
rulebook = "2021-proposed"
requote_grace = 1.5

[fix]
liquidity_add = ["A", "D"]

[[routes]]
name = "desk"
pager = "webhook"
url = "http://127.0.0.1:9/hook"
"""

TABLES = {
    "wrds trades": WRDS_TRADES,
    "wrds quotes": WRDS_QUOTES,
    "daily trades": DAILY_TRADES,
    "daily quotes": DAILY_QUOTES,
    "daily nbbo": DAILY_NBBO,
    "master": MASTER,
    "our own fields": OWN_TABLE,
    "halts": HALTS,
    "nasdaq halts": NASDAQ_HALTS,
    "quotes with statuses": STATUS_QUOTES,
}
