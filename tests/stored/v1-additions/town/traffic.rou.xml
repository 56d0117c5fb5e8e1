<?xml version="1.0" encoding="UTF-8"?>
<routes>
  <vType id="car" length="5" minGap="2.5"/>
  <vType id="truck" vClass="truck"/>
  <vehicle id="0" depart="0.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="10" depart="9.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="15" depart="12.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="18" depart="12.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="20" depart="14.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="26" depart="17.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0.-28 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="27" depart="17.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="28" depart="18.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="32" depart="20.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="34" depart="21.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="37" depart="25.60" departLane="best" departSpeed="max" type="truck">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="39" depart="26.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="42" depart="28.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="45" depart="31.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="53" depart="34.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="54" depart="35.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="56" depart="36.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0.-28 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="58" depart="38.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="64" depart="45.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="72" depart="54.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="75" depart="57.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="76" depart="57.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="81" depart="61.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="91" depart="67.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="93" depart="69.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="94" depart="72.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="98" depart="74.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="104" depart="76.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="105" depart="77.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64"/>
  </vehicle>
  <vehicle id="108" depart="79.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="110" depart="79.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="122" depart="90.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="123" depart="90.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="126" depart="91.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="132" depart="95.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="133" depart="95.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="138" depart="98.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="143" depart="99.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="144" depart="101.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="145" depart="103.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="149" depart="107.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="151" depart="109.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="152" depart="109.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="154" depart="113.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="155" depart="113.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="158" depart="117.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="160" depart="119.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="162" depart="124.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="172" depart="131.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="178" depart="136.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="179" depart="138.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="183" depart="142.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="186" depart="145.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="187" depart="146.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="189" depart="147.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="191" depart="148.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="200" depart="153.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="201" depart="154.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="203" depart="155.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="204" depart="156.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="206" depart="158.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="214" depart="164.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0.-28 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="217" depart="167.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="219" depart="169.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="223" depart="172.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="224" depart="172.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="226" depart="174.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="229" depart="176.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="233" depart="179.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="240" depart="182.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="248" depart="186.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="249" depart="187.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="252" depart="188.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="253" depart="188.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="256" depart="192.80" departLane="best" departSpeed="max" type="truck">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="259" depart="196.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="262" depart="202.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="275" depart="214.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="276" depart="215.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="281" depart="218.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="286" depart="219.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="287" depart="220.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="289" depart="222.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="291" depart="222.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="294" depart="224.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="302" depart="230.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0.-64 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="304" depart="232.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="311" depart="238.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="314" depart="240.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="317" depart="243.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="322" depart="252.20" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28"/>
  </vehicle>
  <vehicle id="330" depart="257.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="337" depart="260.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="343" depart="272.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="345" depart="273.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="346" depart="274.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="350" depart="277.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="353" depart="279.40" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="354" depart="279.80" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="358" depart="284.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="363" depart="287.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end1"/>
  </vehicle>
  <vehicle id="364" depart="288.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="366" depart="290.00" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end2-c0r0 c0r0end2-c0r0.-64 c0r0-c0r0end3"/>
  </vehicle>
  <vehicle id="368" depart="290.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end3-c0r0 c0r0-c0r0end2"/>
  </vehicle>
  <vehicle id="371" depart="291.60" departLane="best" departSpeed="max" type="car">
    <route edges="c0r0end1-c0r0 c0r0end1-c0r0.-28 c0r0-c0r0end2"/>
  </vehicle>
</routes>
