function mpc = plain
% Five buses in two loops, with a transformer, a capacitor bank, and a rated line that holds back
% the cheapest generator.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.06	0.94;
	2	2	40	10	0	0	1	1	0	230	1	1.06	0.94;
	3	1	110	35	0	0	1	1	0	230	1	1.06	0.94;
	4	1	85	25	0	15	1	1	0	230	1	1.06	0.94;
	5	2	30	10	0	0	1	1	0	230	1	1.06	0.94;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	120	-120	1	100	1	250	20;
	2	0	0	80	-80	1	100	1	120	10;
	5	0	0	60	-60	1	100	1	100	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.08	0.04	150	0	0	0	0	1	-30	30;
	1	3	0.02	0.12	0.06	90	0	0	0	0	1	-30	30;
	2	3	0.02	0.15	0.05	120	0	0	0	0	1	-30	30;
	2	4	0.03	0.18	0.06	120	0	0	0	0	1	-30	30;
	3	4	0.02	0.14	0.04	80	0	0	0	0	1	-30	30;
	5	4	0.002	0.06	0	120	0	0	1.02	0	1	-30	30;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.01	14	120;
	2	0	0	3	0.03	24	80;
	2	0	0	3	0.05	30	50;
];
