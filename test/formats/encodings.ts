import { readCsv, readJsonl } from 'ducted/etl';
import t from 'tap';
import { read, readEveryWay } from './fixtures/read.js';

/** Node has no encoders for legacy encodings, so this inverts the decoder. */
function encode(text, encoding) {
  const decoder = new TextDecoder(encoding);
  const bytesOf = new Map();
  const isMultiByte = !/^(windows|iso|koi)/.test(encoding);
  for (let code = isMultiByte ? 0xfefe : 0xff; code >= 0; code--) {
    if (code > 0xff && code < 0x8140) code = 0xff;
    const bytes = code > 0xff ? [code >> 8, code & 0xff] : [code];
    bytesOf.set(decoder.decode(Uint8Array.from(bytes)), bytes);
  }
  return Buffer.from(Array.from(text).flatMap((char) => bytesOf.get(char)));
}

const tableOf = (names) => `id,name\n${names.map((name, index) => `${index},${name}\n`).join('')}`;
const russian =
  'Оплата товаров в магазине у дома|Перевод на счет в другом банке|Зачисление заработной платы за март|Комиссия за обслуживание карты|Возврат средств по отмененной покупке|Снятие наличных в банкомате на вокзале|Оплата проезда в городском транспорте|Проценты на остаток по счету';

t.test('a legacy encoding is recognised, and named in a warning', async (t) => {
  const files = [
    ['shift_jis', 'コンビニでのお買い物|給与の振り込み|電気料金のお支払い|スーパーマーケット'],
    ['euc-jp', 'コンビニでのお買い物|給与の振り込み|電気料金のお支払い|スーパーマーケット'],
    ['euc-kr', '편의점에서 물건을 샀습니다|이번 달 급여가 입금되었습니다|전기 요금 자동 이체|서울 시내 버스'],
    ['gb18030', '在商店购买生活用品|这个月的工资已经到了|中国人民的银行|我们公司的年会活动|北京大学的学生'],
    ['big5', '在商店購買生活用品|這個月的工資已經到了|我們公司的年會活動|台北大學的學生|中文資料'],
    ['windows-1251', russian],
    ['koi8-r', russian],
    [
      'windows-874',
      'โอนเงินเข้าบัญชีของลูกค้า|การชำระค่าสินค้าและบริการ|ถอนเงินสดที่สาขาในกรุงเทพมหานคร|ค่าธรรมเนียมการใช้บัตรประจำปี|เงินเดือนของพนักงานประจำเดือนมีนาคม|ดอกเบี้ยเงินฝากที่ได้รับจากธนาคาร|การคืนเงินจากร้านค้าที่ยกเลิกรายการ',
    ],
    ['windows-1250', 'Wrocław|Łódź|Opłata za prąd'],
    ['iso-8859-2', 'Wrocław|Śląsk|Opłata za prąd'],
    ['windows-1250', 'Jiří Dvořák|Město Plzeň'],
    ['windows-1250', 'Petrović|Čakovec'],
    ['windows-1250', 'Győr|Hétfő'],
    ['windows-1250', 'Bucureşti|Constanţa'],
    ['windows-1254', 'İstanbul|Alışveriş'],
    ['windows-1257', 'Panevėžys|Šiaulių apskritis'],
  ];
  for (const [encoding, text] of files) {
    const names = text.split('|');
    const { records, warnings } = await readEveryWay(t, readCsv, encode(tableOf(names), encoding));
    t.strictSame(
      records.map(({ name }) => name),
      names,
      encoding,
    );
    t.match(warnings.join().toLowerCase(), `read as ${encoding}. set encoding`);
  }
});

t.test('Western names stay Windows-1252, whatever languages they mix', async (t) => {
  const lists = [
    'Søren|José|Michèle',
    'été',
    'Þórður|Lýðveldið Ísland',
    'São João|informações',
    'Cantù|così|È vero',
    '5 m³|£20|½ kg',
    'äöüß',
  ];
  for (const list of lists) {
    const names = list.split('|');
    const { records } = await read(readCsv, Buffer.from(tableOf(names), 'latin1'));
    t.strictSame(
      records.map(({ name }) => name),
      names,
      list,
    );
  }
});

t.test('text that is too short to tell its encoding by is a bad row that names encoding', async (t) => {
  const files = [
    encode(tableOf(['テスト']), 'shift_jis'),
    encode(tableOf(['Москва', 'Уфа', 'Самара']), 'windows-1251'),
    // Müller and Bäcker in the code page of DOS.
    Buffer.from(tableOf(['M\x81ller', 'B\x84cker']), 'latin1'),
  ];
  for (const content of files) {
    const { records, rejects } = await readEveryWay(t, readCsv, content);
    t.strictSame(records, []);
    t.match(rejects[0], { code: 'BAD_ENCODING', message: /encoding: '/ });
  }
});

t.test('a doubtful encoding is suggested with a preview, and UTF-8 only for UTF-8', async (t) => {
  const messageFor = async (content) => (await read(readCsv, content)).rejects[0].message;
  const russian = encode(tableOf(['Оплата товаров', 'Перевод с карты']), 'windows-1251');
  t.match(await messageFor(russian), /'windows-1251', if "Оплата товаров Перевод с" reads right/);
  t.notMatch(await messageFor(Buffer.from(tableOf(['M\x81ller']), 'latin1')), /'utf-8'/);
  t.match(
    await messageFor(Buffer.from(tableOf(['Zo\xeb', 'Ann\xe9', 'M\xc3\xbcller']), 'latin1')),
    /'utf-8'/,
  );
});

t.test('bytes that do not fit a guessed encoding cost only their row', async (t) => {
  const good = encode('"コンビニでのお買い物と電気料金のお支払い"\n', 'shift_jis');
  const content = Buffer.concat([...Array(2000).fill(good), Buffer.from('"\x85\xff"\n', 'latin1'), good]);
  const { records, rejects } = await read(readJsonl, content);
  t.strictSame(
    [records.length, rejects.map(({ line, code }) => [line, code])],
    [2001, [[2001, 'BAD_ENCODING']]],
  );
});
