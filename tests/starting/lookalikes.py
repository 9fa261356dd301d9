"""Synthetic lists, laid out like public ones. Cells are parted by bars, and sheets by name."""

_EIA = (
    "Generator data (synthetic)\nUtility Name|Plant Code|Plant Name|Generator ID|Technology|"
    "Prime Mover|Nameplate Capacity (MW)|Nameplate Power Factor|Summer Capacity (MW)|"
    "Minimum Load (MW)|Status|Operating Month|Operating Year|Planned Retirement Year|"
    "Energy Source 1|Planned New Nameplate Capacity (MW)\n"
)
EIA = {
    "Operable": _EIA
    + """\
Vale|3|Alder|1|Conventional Steam Coal|ST|400|0.9|380|90|OP|2|1970|2190|BIT|
Vale|3|Alder|2|Natural Gas Steam Turbine|ST|150|0.9|140|30|SB|2|1960| |NG|170
Vale|4|Birch|1|Conventional Hydroelectric|HY|50|0.9|50|0|OS|2|1950| |WAT|
Vale|5|Cedar|1|Hydroelectric Pumped Storage|PS|100|0.9|100|0|OP|2|1980| |WAT|
NOTE: this list is synthetic.""",
    "Proposed": _EIA + "Vale|6|Damson|1|Batteries|BA|300|1|300|0|P|2|2190| |MWH|",
    "Retired and Canceled": _EIA + "Vale|7|Elder|1|Nuclear|ST|800|1|790|0|RE|2|1970| |NUC|",
}
AEMO = {
    "Summary": "Region|Status|Technology|Capacity (MW)\nSA1|Existing|Wind|120",
    "ExistingGeneration&NewDevs": """\
Region|Asset Type|Site Name|Technology Type|Fuel Type|DUID|Number of Units|\
Upper Nameplate Capacity (MW)|Nameplate Capacity (MW)|Storage Capacity (MWh)|Unit Status|\
Full Commercial Use Date|Expected Closure Year
VIC1|Existing Plant|Alder|Steam Sub Critical|Brown Coal|ALD|2|350|700||Announced Withdrawal||2188
SA1|Existing Plant|Birch|Steam Sub Critical|Natural Gas|BIR|4|50|200||In Service||2175
SA1|Existing Plant|Cedar|Storage - Battery|Grid||1|30|30|45|In Service||2180
VIC1|Project|Damson|Solar PV|Solar||1|400|200 - 400||Publicly Announced||
VIC1|Project|Elder|Storage - Battery|Grid||1|100|100|200|Committed*|Dec 2189|""",
}
DUKES = {
    "5.11": """\
Power stations (synthetic)

Company Name [note 1]|Site Name|Technology|Type|Primary Fuel|InstalledCapacity (MW)|\
Year Commissioned
Vale|Alder|Fossil Fuel|CCGT|Natural Gas|800|1996
Vale|Birch|Fossil Fuel|Single cycle|Diesel/Gas Oil|30|1970
Dale|Cedar|Wind|Offshore|Wind|400|2015
Dale|Cedar|Wind|Onshore|Wind|40|2005"""
}
BUNDESNETZAGENTUR = """\
Kraftwerksliste (synthetisch)

EinheitMastrNummer|Anlagenbetreiber|Anzeigename|Jahr_Inbetriebnahme|Kraftwerksstatus|\
Energietraeger|Bruttoleistung_MW|Nettonennleistung_MW|Grenzkraftwerk_Nettonennleistung_MW
S1|Tal AG|Erle|1999|In Betrieb|Braunkohle|1.100,0|1.050,5|
S2|Tal AG|Birke|1975|Netzreserve|Mineralölprodukte|60,0|55,0|
S3|Berg AG|Zeder|1984|Endgültig Stillgelegt 2021 (ohne StA)|Kernenergie|1.344,0|1.288,0|
S4|Berg AG|Ulme|1960|In Betrieb|Pumpspeicher|150,0|149,5|10,0
||||In Betrieb|Solare Strahlungsenergie|900,0|800,0|
* Erläuterung siehe Deckblatt"""
POWERPLANTMATCHING = """\
id|Name|Fueltype|Technology|Set|Country|Capacity|DateIn|DateRetrofit|DateOut|StorageCapacity_MWh
0|Alder|Hydro|Pumped Storage|Store|Aland|380.0|1943.0|2018.0||2470
1|Birch|Hydro|Run-Of-River|PP|Aland|120.0|1960.0|||0.0
2|Cedar|Nuclear|Steam Turbine|PP|Bland|1400.0|1988.0|1988.0|2023.0|0.0
3|Damson|Oil||CHP|Bland|50.0|||2188.0|0.0
4|Elder|Solar|PV|PP|Bland|50.0|2195.0|||0.0"""
WRI = """\
country|name|gppd_idnr|capacity_mw|primary_fuel|other_fuel1|commissioning_year|owner|\
year_of_capacity_data|generation_gwh_2013
AAA|Alder|G1|33.0|Hydro||||2017|
AAA|Birch|G2|10.0|Solar||2016.5|Birch Projects Ltd||18
BBB|Cedar|G3|457.0|Gas|Oil|1994.33||2019|2100"""
RTS_GMLC = """\
GEN UID|Gen ID|Unit Type|Category|Fuel|MW Inj|PMax MW|PMin MW|Start Heat Cold MBTU|FOR|MTTR Hr|\
Fuel Price $/MMBTU|VOM|Emissions SO2 Lbs/MMBTU|Emissions CO2 Lbs/MMBTU|Base MVA|Pump Load MW
1_CT_1|1|CT|Oil CT|Oil|8|25|8|5|0.1|50|10.3|0|0.2|160|24|0
2_CC_1|1|CC|Gas CC|NG|300|350|170|2100|0.03|30|3.9|0|0|118|400|0
3_PV_1|1|PV|Solar PV|Solar|0|100|0|0|0|0|0|0|0|0|100|0"""
ERCOT = {
    "SummerCapacities": """\
Unit capacities (synthetic)
|UNIT NAME|UNIT CODE|FUEL|ZONE|IN SERVICE|INSTALLED CAPACITY RATING|2030|2031
|Operational Resources (Thermal)
4|ALDER U1|ALD_1|NUCLEAR|NORTH|1990|1200|1150|1150
5|Operational Capacity Total (Nuclear, Coal, Gas)|||||1200|1150|1150
6
7|Operational Resources (Wind)
8|BIRCH|BIR|WIND-C|COASTAL|2012|200|200|200
9|Planned Thermal Resources
10|CEDAR||GAS-GT|WEST|2020|100|100|100
11|Mothballed Resources
12|DAMSON|DAM|COAL|NORTH|1977|500|480|480"""
}
NYISO = {
    "Table III-2a": """\
Existing generating facilities (synthetic)

LINE REF. NO.|Station Unit|Zone|PTID|In-Service Date|Name Plate Rating (MW)|\
2030 Capability (MW)||Unit Type|Fuel||2029 Net Energy GWh
||||||SUM|WIN||Type 1|Type 2|
1001|Alder 1|J|23001|1969-05-01|400|370|385|ST|FO6|NG|500
1002|Birch 2|C|23003|1988-08-01|1300|1270|1290|NB|UR||10000
1003|Cedar 1|F|23004|1973-07-01|250|250|250|PS|WAT||100
1004|Damson|E|23005|1930-07-01|20|20|20|HY|WAT||100
|||||1970|1910|1945"""
}
