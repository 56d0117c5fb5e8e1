<?xml version='1.0' encoding='utf-8'?>
<net xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="98.40,77.70" convBoundary="0.00,0.00,414.00,245.70" origBoundary="-98.40,-77.70,315.60,164.80" projParameter="!" />

    <edge id=":c0r0_0" function="internal">
        <lane id=":c0r0_0_0" index="0" speed="13.89" length="14.59" shape="221.48,245.08 216.91,244.53 213.57,243.40 210.66,242.28 207.36,241.76" />
    </edge>
    <edge id=":c0r0_1" function="internal">
        <lane id=":c0r0_1_0" index="0" speed="8.43" length="3.80" shape="221.51,241.88 217.79,241.14" />
    </edge>
    <edge id=":c0r0_6" function="internal">
        <lane id=":c0r0_6_0" index="0" speed="8.43" length="12.90" shape="217.79,241.14 217.57,241.10 214.89,238.84 213.48,235.12 213.33,229.93" />
    </edge>
    <edge id=":c0r0_2" function="internal">
        <lane id=":c0r0_2_0" index="0" speed="7.03" length="11.30" shape="216.52,230.19 216.58,233.88 217.44,236.53 219.09,238.13 221.55,238.69" />
    </edge>
    <edge id=":c0r0_3" function="internal">
        <lane id=":c0r0_3_0" index="0" speed="8.81" length="16.44" shape="216.52,230.19 215.59,235.27 213.76,238.89 211.01,241.05 207.36,241.76" />
    </edge>
    <edge id=":c0r0_4" function="internal">
        <lane id=":c0r0_4_0" index="0" speed="6.68" length="9.03" shape="207.40,235.36 209.83,235.03 211.63,234.02 212.80,232.31 213.33,229.93" />
    </edge>
    <edge id=":c0r0_5" function="internal">
        <lane id=":c0r0_5_0" index="0" speed="13.89" length="14.17" shape="207.38,238.56 221.55,238.69" />
    </edge>
    <edge id=":c0r0end1-c0r0.-28_0" function="internal">
        <lane id=":c0r0end1-c0r0.-28_0_0" index="0" speed="13.89" length="8.40" shape="246.04,245.37 238.04,245.27" />
        <lane id=":c0r0end1-c0r0.-28_0_1" index="1" speed="13.89" length="8.40" shape="246.04,245.37 243.59,244.84 242.06,243.72 240.54,242.60 238.08,242.07" />
    </edge>
    <edge id=":c0r0end2-c0r0.-64_0" function="internal">
        <lane id=":c0r0end2-c0r0.-64_0_0" index="0" speed="13.89" length="8.40" shape="146.13,234.95 154.13,235.01" />
        <lane id=":c0r0end2-c0r0.-64_0_1" index="1" speed="13.89" length="8.40" shape="146.13,234.95 148.59,235.47 150.12,236.58 151.65,237.69 154.11,238.21" />
    </edge>

    <edge id="c0r0-c0r0end1" from="c0r0" to="c0r0end1" priority="1">
        <lane id="c0r0-c0r0end1_0" index="0" speed="13.89" length="192.48" shape="221.55,238.69 414.02,240.90" />
    </edge>
    <edge id="c0r0-c0r0end2" from="c0r0" to="c0r0end2" priority="1">
        <lane id="c0r0-c0r0end2_0" index="0" speed="13.89" length="207.38" shape="207.36,241.76 -0.01,240.40" />
    </edge>
    <edge id="c0r0-c0r0end3" from="c0r0" to="c0r0end3" priority="1">
        <lane id="c0r0-c0r0end3_0" index="0" speed="11.11" length="230.82" shape="213.33,229.93 232.11,-0.13" />
    </edge>
    <edge id="c0r0end1-c0r0" from="c0r0end1" to="c0r0end1-c0r0.-28" priority="1" shape="413.96,245.70 242.06,243.72">
        <lane id="c0r0end1-c0r0_0" index="0" speed="13.89" length="167.91" shape="413.94,247.30 246.04,245.37" />
    </edge>
    <edge id="c0r0end1-c0r0.-28" from="c0r0end1-c0r0.-28" to="c0r0" priority="1">
        <lane id="c0r0end1-c0r0.-28_0" index="0" speed="13.89" length="16.57" shape="238.04,245.27 221.48,245.08" />
        <lane id="c0r0end1-c0r0.-28_1" index="1" speed="13.89" length="16.57" shape="238.08,242.07 221.51,241.88" />
    </edge>
    <edge id="c0r0end2-c0r0" from="c0r0end2" to="c0r0end2-c0r0.-64" priority="1" shape="0.02,235.60 150.12,236.58">
        <lane id="c0r0end2-c0r0_0" index="0" speed="13.89" length="146.10" shape="0.03,234.00 146.13,234.95" />
    </edge>
    <edge id="c0r0end2-c0r0.-64" from="c0r0end2-c0r0.-64" to="c0r0" priority="1">
        <lane id="c0r0end2-c0r0.-64_0" index="0" speed="13.89" length="53.27" shape="154.13,235.01 207.40,235.36" />
        <lane id="c0r0end2-c0r0.-64_1" index="1" speed="13.89" length="53.27" shape="154.11,238.21 207.38,238.56" />
    </edge>
    <edge id="c0r0end3-c0r0" from="c0r0end3" to="c0r0" priority="1">
        <lane id="c0r0end3-c0r0_0" index="0" speed="11.11" length="230.82" shape="235.29,0.13 216.52,230.19" />
    </edge>

    <tlLogic id="c0r0" type="static" programID="0" offset="0">
        <phase duration="23" state="GgrrGG" />
        <phase duration="5" state="Ggrryy" />
        <phase duration="6" state="GGrrrr" />
        <phase duration="5" state="yyrrrr" />
        <phase duration="2" state="rrrrrr" />
        <phase duration="24" state="rrGGGr" />
        <phase duration="5" state="rryyyr" />
        <phase duration="2" state="rrrrrr" />
    </tlLogic>

    <junction id="c0r0" type="traffic_light" x="214.10" y="240.20" incLanes="c0r0end1-c0r0.-28_0 c0r0end1-c0r0.-28_1 c0r0end3-c0r0_0 c0r0end2-c0r0.-64_0 c0r0end2-c0r0.-64_1" intLanes=":c0r0_0_0 :c0r0_6_0 :c0r0_2_0 :c0r0_3_0 :c0r0_4_0 :c0r0_5_0" shape="221.46,246.68 221.57,237.09 219.41,236.31 218.71,235.37 218.26,234.06 218.06,232.37 218.12,230.32 211.74,229.80 211.11,232.01 210.49,232.78 209.67,233.33 208.64,233.65 207.41,233.76 207.35,243.36 210.41,243.61 212.62,244.22 214.40,245.01 216.19,245.80 218.40,246.41">
        <request index="0" response="000000" foes="001000" cont="0" />
        <request index="1" response="110000" foes="111000" cont="1" />
        <request index="2" response="100000" foes="100000" cont="0" />
        <request index="3" response="100011" foes="100011" cont="0" />
        <request index="4" response="000000" foes="000010" cont="0" />
        <request index="5" response="000000" foes="001110" cont="0" />
    </junction>
    <junction id="c0r0end1" type="dead_end" x="414.00" y="242.50" incLanes="c0r0-c0r0end1_0" intLanes="" shape="413.96,245.70 414.04,239.30 414.00,242.50" />
    <junction id="c0r0end1-c0r0.-28" type="priority" x="242.10" y="240.52" incLanes="c0r0end1-c0r0_0" intLanes=":c0r0end1-c0r0.-28_0_0 :c0r0end1-c0r0.-28_0_1" shape="246.02,246.97 246.06,243.77 243.04,242.90 241.12,241.34 239.88,240.73 238.10,240.47 238.03,246.87">
        <request index="0" response="00" foes="00" cont="0" />
        <request index="1" response="00" foes="00" cont="0" />
    </junction>
    <junction id="c0r0end2" type="dead_end" x="0.00" y="238.80" incLanes="c0r0-c0r0end2_0" intLanes="" shape="0.02,235.60 -0.02,242.00 0.00,238.80" />
    <junction id="c0r0end2-c0r0.-64" type="priority" x="150.10" y="239.78" incLanes="c0r0end2-c0r0_0" intLanes=":c0r0end2-c0r0.-64_0_0 :c0r0end2-c0r0.-64_0_1" shape="154.10,239.81 154.14,233.41 146.14,233.35 146.12,236.55 149.15,237.40 151.07,238.96 152.31,239.56">
        <request index="0" response="00" foes="00" cont="0" />
        <request index="1" response="00" foes="00" cont="0" />
    </junction>
    <junction id="c0r0end3" type="dead_end" x="233.70" y="0.00" incLanes="c0r0-c0r0end3_0" intLanes="" shape="233.70,0.00 230.51,-0.26 233.70,0.00" />

    <junction id=":c0r0_6_0" type="internal" x="217.79" y="241.14" incLanes=":c0r0_1_0 c0r0end2-c0r0.-64_0 c0r0end2-c0r0.-64_1" intLanes=":c0r0_3_0 :c0r0_4_0 :c0r0_5_0" />

    <connection from="c0r0end1-c0r0" to="c0r0end1-c0r0.-28" fromLane="0" toLane="0" via=":c0r0end1-c0r0.-28_0_0" dir="s" state="M" />
    <connection from="c0r0end1-c0r0" to="c0r0end1-c0r0.-28" fromLane="0" toLane="1" via=":c0r0end1-c0r0.-28_0_1" dir="s" state="M" />
    <connection from="c0r0end1-c0r0.-28" to="c0r0-c0r0end2" fromLane="0" toLane="0" via=":c0r0_0_0" tl="c0r0" linkIndex="0" dir="s" state="O" />
    <connection from="c0r0end1-c0r0.-28" to="c0r0-c0r0end3" fromLane="1" toLane="0" via=":c0r0_1_0" tl="c0r0" linkIndex="1" dir="l" state="o" />
    <connection from="c0r0end2-c0r0" to="c0r0end2-c0r0.-64" fromLane="0" toLane="0" via=":c0r0end2-c0r0.-64_0_0" dir="s" state="M" />
    <connection from="c0r0end2-c0r0" to="c0r0end2-c0r0.-64" fromLane="0" toLane="1" via=":c0r0end2-c0r0.-64_0_1" dir="s" state="M" />
    <connection from="c0r0end2-c0r0.-64" to="c0r0-c0r0end3" fromLane="0" toLane="0" via=":c0r0_4_0" tl="c0r0" linkIndex="4" dir="r" state="O" />
    <connection from="c0r0end2-c0r0.-64" to="c0r0-c0r0end1" fromLane="1" toLane="0" via=":c0r0_5_0" tl="c0r0" linkIndex="5" dir="s" state="O" />
    <connection from="c0r0end3-c0r0" to="c0r0-c0r0end1" fromLane="0" toLane="0" via=":c0r0_2_0" tl="c0r0" linkIndex="2" dir="r" state="o" />
    <connection from="c0r0end3-c0r0" to="c0r0-c0r0end2" fromLane="0" toLane="0" via=":c0r0_3_0" tl="c0r0" linkIndex="3" dir="l" state="o" />

    <connection from=":c0r0_0" to="c0r0-c0r0end2" fromLane="0" toLane="0" dir="s" state="M" />
    <connection from=":c0r0_1" to="c0r0-c0r0end3" fromLane="0" toLane="0" via=":c0r0_6_0" dir="l" state="m" />
    <connection from=":c0r0_6" to="c0r0-c0r0end3" fromLane="0" toLane="0" dir="l" state="M" />
    <connection from=":c0r0_2" to="c0r0-c0r0end1" fromLane="0" toLane="0" dir="r" state="M" />
    <connection from=":c0r0_3" to="c0r0-c0r0end2" fromLane="0" toLane="0" dir="l" state="M" />
    <connection from=":c0r0_4" to="c0r0-c0r0end3" fromLane="0" toLane="0" dir="r" state="M" />
    <connection from=":c0r0_5" to="c0r0-c0r0end1" fromLane="0" toLane="0" dir="s" state="M" />
    <connection from=":c0r0end1-c0r0.-28_0" to="c0r0end1-c0r0.-28" fromLane="0" toLane="0" dir="s" state="M" />
    <connection from=":c0r0end1-c0r0.-28_0" to="c0r0end1-c0r0.-28" fromLane="1" toLane="1" dir="s" state="M" />
    <connection from=":c0r0end2-c0r0.-64_0" to="c0r0end2-c0r0.-64" fromLane="0" toLane="0" dir="s" state="M" />
    <connection from=":c0r0end2-c0r0.-64_0" to="c0r0end2-c0r0.-64" fromLane="1" toLane="1" dir="s" state="M" />

</net>